//! The system's log.

#![expect(unsafe_code, reason = "only the C library knows where this system's log is")]

use std::ffi::CString;

use redoubt_config::{Config, LogLevel, SyslogFacility};

/// An open connection to the system's log.
#[derive(Clone, Copy)]
pub(crate) struct Syslog(());

impl Syslog {
    /// Opens it if the options ask for it.
    pub fn open(config: &Config) -> Option<Self> {
        let facility = match config.syslog_facility {
            SyslogFacility::User => libc::LOG_USER,
            SyslogFacility::Local0 => libc::LOG_LOCAL0,
            SyslogFacility::Local1 => libc::LOG_LOCAL1,
            SyslogFacility::Local2 => libc::LOG_LOCAL2,
            SyslogFacility::Local3 => libc::LOG_LOCAL3,
            SyslogFacility::Local4 => libc::LOG_LOCAL4,
            SyslogFacility::Local5 => libc::LOG_LOCAL5,
            SyslogFacility::Local6 => libc::LOG_LOCAL6,
            SyslogFacility::Local7 => libc::LOG_LOCAL7,
        };
        config.syslog_enabled.then(|| {
            let name = c_string(&config.syslog_ident).into_raw();
            // SAFETY: the library keeps the name, which ends in NUL and is never freed.
            unsafe { libc::openlog(name, libc::LOG_PID, facility) };
            Self(())
        })
    }

    pub fn write(self, level: LogLevel, message: &str) {
        let priority = match level {
            LogLevel::Debug => libc::LOG_DEBUG,
            LogLevel::Verbose => libc::LOG_INFO,
            LogLevel::Notice => libc::LOG_NOTICE,
            _ => libc::LOG_WARNING,
        };
        let message = c_string(message);
        // SAFETY: the format takes one string, which ends in NUL and outlives the call.
        unsafe { libc::syslog(priority, c"%s".as_ptr(), message.as_ptr()) };
    }
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}
