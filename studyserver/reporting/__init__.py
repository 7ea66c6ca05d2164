"""What is read across a study or a server: group statistics, ratings and health."""
