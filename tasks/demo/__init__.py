"""The demo: a simulated lender that delivers a file a month."""
