"""Methods fitted to a subject: training, judging and the model file."""
