"""Where the EEG comes from: BrainFlow boards, and the clock of their samples."""
