"""What every part of the server needs: errors, settings' values, storage, tokens and limits."""
