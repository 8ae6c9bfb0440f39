"""What every layer needs: types, input checks, text, files and imports. Internal."""
