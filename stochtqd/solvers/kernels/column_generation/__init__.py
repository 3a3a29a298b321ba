"""The second stage for real tenders: the suppliers' rows get prices, and each product is solved alone."""
