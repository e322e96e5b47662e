"""Money, orders, refunds, requests and errors: plain values and pure rules, with no I/O."""
