def test_operations_keep_the_names_that_generated_clients_call(client):
    paths = client.get("/api/v1/openapi.json").json()["paths"]

    names = [operation["operationId"] for path in paths.values() for operation in path.values()]

    assert len(set(names)) == len(names)
    assert {"studyserver_api_results_list_runs", "studyserver_api_uploads_add_chunk"} <= set(names)
