from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("protocols", "0001_initial")]

    operations = [
        migrations.AddField(
            model_name="protocolversion",
            name="draft",
            field=models.TextField(db_default="", default="", editable=False),
        ),
    ]
