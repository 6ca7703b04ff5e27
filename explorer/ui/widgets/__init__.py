"""The few widgets that Panel lacks. They know nothing of trials."""
