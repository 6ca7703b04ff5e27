"""The app. It uses `result` and below, and alone imports param."""
