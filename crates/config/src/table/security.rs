//! Options that say who may do what.

macro_rules! rows { ($($earlier:tt)*) => { table! { $($earlier)*
    "Security" {
        /// The password of the default user, unless a `user` line or the ACL file declares that user.
        requirepass: Vec<u8> = "", Bytes, MUTABLE | SENSITIVE, EFFECTIVE;
        /// A variable of the environment, and the option that takes its value.
        from_env: Vec<Arguments> = "", Repeated(2, usize::MAX), FILE_ONLY, EFFECTIVE;
        /// A file of one line, and the option that takes that line as its value.
        from_file: Vec<Arguments> = "", Repeated(2, usize::MAX), FILE_ONLY, EFFECTIVE;
        /// While the default user needs no password, serve only loopback and the unix socket.
        protected_mode: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Which clients may set protected options.
        enable_protected_configs: Permission = "no", OneOf, IMMUTABLE, EFFECTIVE;
        /// Which clients may run DEBUG.
        enable_debug_command: Permission = "no", OneOf, IMMUTABLE, EFFECTIVE;
        /// Which clients may run MODULE.
        enable_module_command: Permission = "no", OneOf, IMMUTABLE, NO_MODULES;
        /// A user's name and access rules.
        user: Vec<Arguments> = "", Repeated(1, usize::MAX), FILE_ONLY | SENSITIVE, EFFECTIVE;
        /// A file of users.
        aclfile: PathBuf = "", Text, IMMUTABLE, EFFECTIVE;
        /// A command and its new name; an empty name removes it.
        rename_command: Vec<Arguments> = "", Repeated(2, 2), FILE_ONLY | SENSITIVE, EFFECTIVE;
        /// The channels that a new user may use.
        acl_pubsub_default: PubsubDefault = "resetchannels", OneOf, MUTABLE, EFFECTIVE;
        /// How many refusals ACL LOG keeps.
        acllog_max_len: usize = "128", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// Whose serialised values are checked in depth.
        sanitize_dump_payload: SanitizePayload = "no", OneOf, MUTABLE, ALWAYS_CHECKED;
    }
}}}

pub(super) use rows;
