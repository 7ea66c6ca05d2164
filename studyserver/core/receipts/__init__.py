"""The replies to forms that have been sent, so that a form which is sent twice acts once."""
