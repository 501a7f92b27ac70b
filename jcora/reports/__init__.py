"""What people read: tables, figures, pages and descriptions, with the statistics in them."""
