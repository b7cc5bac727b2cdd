//! The types of value that a key can hold.

use redoubt_datastructures::element::Element;

use crate::collections::{Bloom, Hash, List, Set, SortedSet, Stream};

/// The longest string that OBJECT ENCODING calls `embstr`.
const MAX_EMBSTR: usize = 44;
/// Returning this many bytes to the system costs about as much as freeing one small allocation.
const BYTES_PER_EFFORT: usize = 16 * 1024;

/// A command met a key that holds another type.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct WrongType;

/// A type that lies inside a key's allocation and is changed in place.
///
/// # Safety
///
/// `KIND` must be the kind under which an entry stores `Self`.
#[expect(unsafe_code, reason = "an entry casts its bytes by `KIND`")]
pub unsafe trait Stored: Default + Into<Value<'static>> + 'static {
    #[doc(hidden)]
    const KIND: Kind;

    /// Whether a key is removed rather than left holding this.
    fn is_void(&self) -> bool;
}

#[expect(unsafe_code, reason = "an entry casts its bytes by `KIND`")]
// SAFETY: `Value::Buffer` holds a `Vec<u8>`, and is stored as `Kind::Buffer`.
unsafe impl Stored for Vec<u8> {
    const KIND: Kind = Kind::Buffer;

    fn is_void(&self) -> bool {
        false
    }
}

impl From<Vec<u8>> for Value<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Buffer(bytes)
    }
}

/// Calls `$callback!` with one row per collection type: the type, its name for TYPE, and the test
/// by which an emptied one takes its key with it.
macro_rules! with_collections {
    ($callback:ident) => {
        $callback! {
            List "list" List::is_empty,
            Set "set" Set::is_empty,
            SortedSet "zset" SortedSet::is_empty,
            Hash "hash" Hash::is_empty,
            Stream "stream" |_| false,
            Bloom "MBbloom--" Bloom::is_void,
        }
    };
}
pub(crate) use with_collections;

macro_rules! define_values {
    ($($collection:ident $name:literal $is_void:expr,)*) => {
        /// How an entry lays out its value.
        #[doc(hidden)]
        #[derive(Clone, Copy, Debug, Eq, PartialEq)]
        #[repr(u8)]
        pub enum Kind {
            Int,
            Text,
            Buffer,
            $($collection,)*
        }

        /// What TYPE reports.
        #[derive(Clone, Copy, Debug, Eq, PartialEq)]
        pub enum ValueType {
            /// `string`
            String,
            $(#[doc = concat!("`", $name, "`")] $collection,)*
        }

        /// A value on its way into or out of a key.
        #[derive(Clone)]
        pub enum Value<'a> {
            /// A string that is a number's decimal form.
            Int(i64),
            /// A string to be copied, into the key's own allocation if it is short.
            Text(&'a [u8]),
            /// A string with a buffer of its own, which can grow in place.
            Buffer(Vec<u8>),
            $(#[doc = concat!("A `", $name, "`.")] $collection($collection),)*
        }

        /// The value of a key.
        #[derive(Clone, Copy)]
        pub enum ValueRef<'a> {
            /// A `string`.
            String(Element<'a>),
            $(#[doc = concat!("A `", $name, "`.")] $collection(&'a $collection),)*
        }

        impl Value<'_> {
            /// The value, for reading.
            pub fn view(&self) -> ValueRef<'_> {
                match self {
                    Self::Int(number) => ValueRef::String(Element::Int(*number)),
                    Self::Text(bytes) => ValueRef::String(Element::Bytes(bytes)),
                    Self::Buffer(bytes) => ValueRef::String(Element::Bytes(bytes)),
                    $(Self::$collection(value) => ValueRef::$collection(value),)*
                }
            }

            /// The same value with borrowed text copied to `storage`, so that its source may change.
            pub fn detach(self, storage: &mut Vec<u8>) -> Value<'_> {
                match self {
                    Self::Int(number) => Value::Int(number),
                    Self::Text(bytes) => {
                        bytes.clone_into(storage);
                        Value::Text(storage)
                    }
                    Self::Buffer(bytes) => Value::Buffer(bytes),
                    $(Self::$collection(value) => Value::$collection(value),)*
                }
            }
        }

        impl ValueType {
            /// Every type.
            pub const ALL: &[Self] = &[Self::String, $(Self::$collection),*];

            /// The name that TYPE and SCAN use.
            pub fn name(self) -> &'static str {
                match self {
                    Self::String => "string",
                    $(Self::$collection => $name,)*
                }
            }
        }

        impl<'a> ValueRef<'a> {
            /// The value's type.
            #[inline]
            pub fn value_type(self) -> ValueType {
                match self {
                    Self::String(_) => ValueType::String,
                    $(Self::$collection(_) => ValueType::$collection,)*
                }
            }

            /// A copy that shares nothing but a string's bytes.
            pub fn to_value(self) -> Value<'a> {
                match self {
                    Self::String(Element::Int(number)) => Value::Int(number),
                    Self::String(Element::Bytes(bytes)) => Value::Text(bytes),
                    $(Self::$collection(value) => Value::$collection(value.clone()),)*
                }
            }

            /// Roughly how many allocations dropping the value frees.
            #[inline]
            pub fn free_effort(self) -> usize {
                match self {
                    Self::String(Element::Int(_)) => 1,
                    Self::String(Element::Bytes(bytes)) => 1 + bytes.len() / BYTES_PER_EFFORT,
                    $(Self::$collection(value) => value.free_effort(),)*
                }
            }

            pub(crate) fn encoding(self) -> &'static str {
                match self {
                    Self::String(Element::Int(_)) => "int",
                    Self::String(Element::Bytes(bytes)) if bytes.len() <= MAX_EMBSTR => "embstr",
                    Self::String(Element::Bytes(_)) => "raw",
                    $(Self::$collection(value) => value.encoding(),)*
                }
            }

            /// The bytes that a collection has allocated, estimated from `samples` elements.
            pub(crate) fn collection_bytes(self, samples: usize) -> usize {
                match self {
                    Self::String(_) => 0,
                    $(Self::$collection(value) => value.memory_usage(samples),)*
                }
            }
        }

        $(
            #[expect(unsafe_code, reason = "an entry casts its bytes by `KIND`")]
            // SAFETY: the variants of `Kind` and `Value` and the type all come from one name.
            unsafe impl Stored for $collection {
                const KIND: Kind = Kind::$collection;

                #[inline]
                fn is_void(&self) -> bool {
                    ($is_void)(self)
                }
            }

            impl From<$collection> for Value<'_> {
                fn from(value: $collection) -> Self {
                    Self::$collection(value)
                }
            }
        )*
    };
}
with_collections!(define_values);

impl<'a> Value<'a> {
    /// A string in its most compact form.
    #[inline]
    pub fn string(bytes: &'a [u8]) -> Self {
        match Element::new(bytes) {
            Element::Int(number) => Self::Int(number),
            Element::Bytes(bytes) => Self::Text(bytes),
        }
    }
}
