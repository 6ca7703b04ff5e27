"""Private. Sentences, tables, figures, the report and saved analyses."""
