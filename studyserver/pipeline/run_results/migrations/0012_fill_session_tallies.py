"""Does nothing: 0017 fills the tallies, once they have all their columns."""

from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("results", "0011_session_tallies")]
