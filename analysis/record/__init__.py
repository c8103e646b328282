"""The one description of a record, and the reader through which every stage sees it."""
