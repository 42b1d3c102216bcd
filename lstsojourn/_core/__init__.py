"""What every layer needs: errors, numbers, arithmetics, tables and safe writing."""
