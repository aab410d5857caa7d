"""`skyloom tapeout`: a cell, framed, checked and written as a folder to submit."""
