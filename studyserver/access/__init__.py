"""Studies, who may work on them, and the audit trail of what they did."""
