"""From a listing of transactions to paid, incurred and counts."""
