"""The admin site, and the parts that the apps' admin pages share."""
