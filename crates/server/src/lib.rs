//! Listeners, connections and the event loop.
