"""What the subject is shown, scene by scene, with no display and no clock."""
