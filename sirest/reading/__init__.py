"""One user's file, as one dated series: formats, layouts, dates, numbers and regions."""
