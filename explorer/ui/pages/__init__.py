"""The app's pages and their cards. They use `ui.parts`, and change only the `State`."""
