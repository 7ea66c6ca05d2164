"""All that answers HTTP: the API, a study's pages and the administrator's tables."""
