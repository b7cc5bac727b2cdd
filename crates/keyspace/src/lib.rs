//! Values, databases and expiry.
