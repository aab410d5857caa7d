"""What every layer needs: errors, files, units and typed parameters."""
