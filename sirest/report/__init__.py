"""Tables, figures, pages and notebook displays. Nothing here computes a result or saves one."""
