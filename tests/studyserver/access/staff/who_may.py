"""Who may open each page. A new page fails the tests until it is listed here."""

COORDINATORS = {"coordinator"}
LAB = {"coordinator", "operator"}
EVERYONE = {"coordinator", "operator", "analyst"}

FOR_ANYONE = {"admin:login"}
FOR_EVERY_ACCOUNT = {
    f"admin:{name}"
    for name in ("index", "logout", "password_change", "password_change_done", "jsi18n")
}
OWN_SECOND_FACTOR = {
    f"second_factor:{name}" for name in ("status", "code", "setup", "renew", "remove")
}
SHOW_NAMES = {"contact", "contact_edit", "name_search"}


def _open_to(roles: set[str], pages: str, *, names: bool = False) -> dict:
    return dict.fromkeys(pages.split(), (roles, names))


STUDY_PAGES = {
    **_open_to(EVERYONE, "overview live_stations subjects subject results"),
    **_open_to(EVERYONE, "sessions session session_plot session_report session_progress run_file"),
    **_open_to(EVERYONE, "protocols protocol protocol_download protocol_preview"),
    **_open_to(EVERYONE, "stimulus_files stimulus_file stimulus_thumbnail protocol_bundle"),
    **_open_to(COORDINATORS, "stimulus_files_upload stimulus_files_update stimulus_file_remove"),
    **_open_to(EVERYONE, "questionnaires questionnaire"),
    **_open_to(EVERYONE, "questionnaire_preview questionnaire_built_in"),
    **_open_to(EVERYONE, "contact name_search", names=True),
    **_open_to({"coordinator", "analyst"}, "exports export_bids"),
    **_open_to({"coordinator", "analyst"}, "reports report report_add report_again"),
    **_open_to({"coordinator", "analyst"}, "report_download report_file"),
    **_open_to(LAB, "stations screening_record consent_documents consent_document"),
    **_open_to(LAB, "consent_record consent_record_selected consent_revoke"),
    **_open_to(LAB, "schedule schedule_add session_move session_cancel allocations allocation"),
    **_open_to(LAB, "questionnaire_link questionnaire_link_revoke run_intended_text"),
    **_open_to(COORDINATORS, "settings audit audit_export token_add token_revoke"),
    **_open_to(COORDINATORS, "staff staff_add staff_change staff_remove invitation_cancel"),
    **_open_to(COORDINATORS, "station_add station_code station_revoke"),
    **_open_to(COORDINATORS, "subject_add subject_pilot subject_withdraw allocation_choose"),
    **_open_to(COORDINATORS, "consent_document_add consent_document_edit"),
    **_open_to(COORDINATORS, "protocol_add protocol_general protocol_method protocol_json"),
    **_open_to(COORDINATORS, "protocol_erp protocol_delete protocol_discard"),
    **_open_to(COORDINATORS, "protocol_questionnaires protocol_paradigm_add"),
    **_open_to(COORDINATORS, "protocol_paradigm_edit protocol_paradigm_remove protocol_stage_add"),
    **_open_to(COORDINATORS, "protocol_stage_edit protocol_stage_move protocol_stage_remove"),
    **_open_to(COORDINATORS, "protocol_factors protocol_words protocol_stimulus_add"),
    **_open_to(COORDINATORS, "protocol_stimulus_edit protocol_stimulus_remove"),
    **_open_to(COORDINATORS, "questionnaire_add questionnaire_edit questionnaire_import"),
    **_open_to(COORDINATORS, "questionnaire_delete"),
    **_open_to(EVERYONE, "attributes"),
    **_open_to(LAB, "subject_attributes arms randomise"),
    **_open_to(COORDINATORS, "attribute_add attribute_edit attribute_delete choice_remove"),
    **_open_to(COORDINATORS, "arm_add arm_edit arm_remove arms_stratify"),
    **_open_to(EVERYONE, "reanalyses reanalysis"),
    **_open_to(COORDINATORS, "reanalysis_add reanalysis_cancel reanalysis_retry"),
    **_open_to(COORDINATORS, "jobs job_retry session_retrain session_reopen"),
    **_open_to(COORDINATORS, "session_end subject_withheld subject_delete"),
    **_open_to(COORDINATORS, "recordings_import upload upload_discard"),
    **_open_to(COORDINATORS, "run_exclude run_include model_pin model_unpin"),
    **_open_to(COORDINATORS, "contact_edit roster_import roster_template", names=True),
}
