"""Text in rows and columns: its dialects, and the captures that instruments export in it."""
