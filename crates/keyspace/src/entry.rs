//! A key and its value in one allocation.
//!
//! ```text
//! | header 8 | key | value | padding to 8 | deadline 8 | position among expiring keys 4 |
//! ```
//!
//! The value is a short string's bytes, an `i64`, or an aligned collection handle. The last two
//! fields exist only if the key has a deadline. So a 16-byte key with a 16-byte value takes 40 bytes.

#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::slice;

use redoubt_datastructures::dict::Item;
use redoubt_datastructures::element::Element;
use redoubt_datastructures::repack::{self, Repack};

use crate::access::Access;
use crate::collections::*;
use crate::deadline::Deadline;
use crate::value::{Kind, Stored, Value, ValueRef, WrongType, with_collections};

const ALIGN: usize = 8;
const HEADER: usize = size_of::<Header>();
const TAIL: usize = size_of::<Tail>();
/// The most bytes of key and string that share an allocation: what keeps it in the small classes.
const MAX_INLINE: usize = 1024 - HEADER - TAIL;

const _: () = assert!(HEADER == 8 && TAIL == 12);

#[derive(Clone, Copy)]
#[repr(C)]
struct Header {
    /// The [`Kind`] in the low 4 bits, then flags, and the access bits in the top 24.
    bits: u32,
    /// The key's length; under [`Kind::Text`], 16 bits of that and 16 of the string's length.
    lengths: u32,
}

const KIND_BITS: u32 = 0x0f;
const HAS_DEADLINE: u32 = 0x10;
const SNAPSHOT_MARK: u32 = 0x20;

#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Tail {
    deadline: i64,
    position: u32,
}

impl Header {
    #[inline]
    fn new(
        kind: Kind,
        key_len: usize,
        text_len: usize,
        access: Access,
        has_deadline: bool,
    ) -> Self {
        let lengths = u32::try_from(key_len | text_len << 16).expect("keys are shorter than 4 GiB");
        Self {
            bits: access.0 << 8 | if has_deadline { HAS_DEADLINE } else { 0 } | kind as u32,
            lengths,
        }
    }

    #[inline]
    fn kind(self) -> Kind {
        // SAFETY: these bits are only ever written from a `Kind`.
        unsafe { std::mem::transmute((self.bits & KIND_BITS) as u8) }
    }

    #[inline]
    fn has_deadline(self) -> bool {
        self.bits & HAS_DEADLINE != 0
    }

    #[inline]
    fn key_len(self) -> usize {
        (if self.kind() == Kind::Text { self.lengths & 0xffff } else { self.lengths }) as usize
    }

    #[inline]
    fn value_offset(self) -> usize {
        let key_end = HEADER + self.key_len();
        if matches!(self.kind(), Kind::Int | Kind::Text) {
            key_end
        } else {
            key_end.next_multiple_of(ALIGN)
        }
    }

    #[inline]
    fn size(self) -> usize {
        let tail = if self.has_deadline() { TAIL } else { 0 };
        (self.value_offset() + self.value_len() + tail).next_multiple_of(ALIGN)
    }

    #[inline]
    fn layout(self) -> Layout {
        // SAFETY: the alignment is a power of two, and the size is far below `isize::MAX`.
        unsafe { Layout::from_size_align_unchecked(self.size(), ALIGN) }
    }
}

/// The owner of a key's allocation.
pub(crate) struct Entry(NonNull<u8>);

// SAFETY: an entry alone owns its allocation, and every kind of value is `Send`.
unsafe impl Send for Entry {}

/// A key, its value and its deadline.
#[derive(Clone, Copy)]
pub struct EntryRef<'a>(NonNull<u8>, PhantomData<&'a Entry>);

macro_rules! lay_out_values {
    ($($collection:ident $name:literal $is_void:expr,)*) => {
        $(const _: () = assert!(size_of::<$collection>() <= 16 && align_of::<$collection>() <= ALIGN);)*

        impl Header {
            #[inline]
            fn value_len(self) -> usize {
                match self.kind() {
                    Kind::Int => size_of::<i64>(),
                    Kind::Text => (self.lengths >> 16) as usize,
                    Kind::Buffer => size_of::<Vec<u8>>(),
                    $(Kind::$collection => size_of::<$collection>(),)*
                }
            }
        }

        /// The first step offers the entry's own allocation, so the index of expiring keys must follow.
        impl Repack for Entry {
            fn repack(&mut self, cursor: u64) -> u64 {
                // SAFETY: the block has its header's layout, values may be moved bytewise, and the
                // field holds what the header's kind says.
                unsafe {
                    if cursor == 0 {
                        self.0 = repack::block(self.0, self.view().header().layout());
                    }
                    let field = self.view().value_field();
                    match self.view().header().kind() {
                        Kind::Int | Kind::Text => {}
                        Kind::Buffer => repack::vec(field.cast::<Vec<u8>>().as_mut()),
                        $(Kind::$collection => return field.cast::<$collection>().as_mut().repack(cursor),)*
                    }
                }
                0
            }
        }

        impl Value<'_> {
            #[inline]
            fn kind_and_text_len(&self) -> (Kind, usize) {
                match self {
                    Self::Int(_) => (Kind::Int, 0),
                    Self::Text(bytes) => (Kind::Text, bytes.len()),
                    Self::Buffer(_) => (Kind::Buffer, 0),
                    $(Self::$collection(_) => (Kind::$collection, 0),)*
                }
            }

            /// # Safety
            ///
            /// `target` is the value field of an entry whose header describes this value.
            #[inline]
            unsafe fn write_to(self, target: NonNull<u8>) {
                // SAFETY: the header gives the field this value's size, and aligns it for handles.
                unsafe {
                    match self {
                        Self::Int(number) => target.cast().write_unaligned(number),
                        Self::Text(bytes) => ptr::copy_nonoverlapping(bytes.as_ptr(), target.as_ptr(), bytes.len()),
                        Self::Buffer(bytes) => target.cast().write(bytes),
                        $(Self::$collection(value) => target.cast().write(value),)*
                    }
                }
            }
        }

        impl<'a> EntryRef<'a> {
            /// The value.
            #[inline]
            pub fn value(self) -> ValueRef<'a> {
                let field = self.value_field();
                // SAFETY: the field holds what the header's kind says, for all of 'a.
                unsafe {
                    match self.header().kind() {
                        Kind::Int => ValueRef::String(Element::Int(field.cast().read_unaligned())),
                        Kind::Text => ValueRef::String(Element::Bytes(slice::from_raw_parts(
                            field.as_ptr(),
                            self.header().value_len(),
                        ))),
                        Kind::Buffer => ValueRef::String(Element::Bytes(field.cast::<Vec<u8>>().as_ref())),
                        $(Kind::$collection => ValueRef::$collection(field.cast().as_ref()),)*
                    }
                }
            }

            /// A copy of the value, or else an empty one, of the same kind unless it is inline.
            pub(crate) fn stand_in(self, is_copy: bool) -> Value<'static> {
                match self.value() {
                    ValueRef::String(string) => Value::Buffer(if is_copy { string.to_vec() } else { Vec::new() }),
                    $(ValueRef::$collection(value) => {
                        Value::$collection(if is_copy { value.clone() } else { Default::default() })
                    })*
                }
            }

            /// # Safety
            ///
            /// The caller owns the entry, and frees it without reading or dropping its value again.
            #[inline]
            unsafe fn take_value(self) -> Value<'a> {
                let field = self.value_field();
                // SAFETY: the field holds what the header's kind says, and is moved out only once.
                unsafe {
                    match self.header().kind() {
                        Kind::Int | Kind::Text => self.value().to_value(),
                        Kind::Buffer => Value::Buffer(field.cast().read()),
                        $(Kind::$collection => Value::$collection(field.cast().read()),)*
                    }
                }
            }
        }
    };
}
with_collections!(lay_out_values);

impl Entry {
    #[inline]
    pub fn new(key: &[u8], value: Value<'_>, deadline: Option<Deadline>, access: Access) -> Self {
        let value = match value {
            Value::Text(bytes) if key.len() + bytes.len() > MAX_INLINE => {
                Value::Buffer(bytes.to_vec())
            }
            value => value,
        };
        let (kind, text_len) = value.kind_and_text_len();
        let header = Header::new(kind, key.len(), text_len, access, deadline.is_some());
        // SAFETY: the layout is never empty, and has room for each field at the header's offsets.
        let mut entry = unsafe {
            let start = NonNull::new(alloc::alloc(header.layout()));
            let start = start.unwrap_or_else(|| alloc::handle_alloc_error(header.layout()));
            start.cast().write(header);
            ptr::copy_nonoverlapping(key.as_ptr(), start.add(HEADER).as_ptr(), key.len());
            value.write_to(start.add(header.value_offset()));
            Self(start)
        };
        if let Some(Deadline(deadline)) = deadline {
            entry.write_tail(Tail { deadline, position: 0 });
        }
        entry
    }

    #[inline]
    pub fn view(&self) -> EntryRef<'_> {
        EntryRef(self.0, PhantomData)
    }

    /// Stores a string over another if that needs no new allocation, and tells whether it did.
    /// Everything else about the entry stays.
    #[inline(always)]
    pub fn overwrite(&mut self, value: &Value<'_>) -> bool {
        let number;
        let (kind, bytes) = match *value {
            Value::Int(value) => {
                number = value.to_ne_bytes();
                (Kind::Int, &number[..])
            }
            Value::Text(bytes) => (Kind::Text, bytes),
            _ => return false,
        };
        let old = self.view().header();
        let old_len = match old.kind() {
            Kind::Int => size_of::<i64>(),
            Kind::Text => (old.lengths >> 16) as usize,
            Kind::Buffer if old.key_len() + bytes.len() > MAX_INLINE && kind == Kind::Text => {
                return self.overwrite_buffer(bytes);
            }
            _ => return false,
        };
        let key_len = old.key_len();
        let size = |len: usize| {
            (key_len + len + if old.has_deadline() { TAIL } else { 0 }).div_ceil(ALIGN)
        };
        if key_len + bytes.len() > MAX_INLINE || size(bytes.len()) != size(old_len) {
            return false;
        }
        let text_len = if kind == Kind::Text { bytes.len() } else { 0 };
        *self.header_mut() = Header {
            bits: old.bits & !KIND_BITS | kind as u32,
            lengths: (key_len | text_len << 16) as u32,
        };
        // SAFETY: the entry's size is the same with these bytes after the key, and the old value owned nothing.
        unsafe {
            ptr::copy_nonoverlapping(
                bytes.as_ptr(),
                self.0.add(HEADER + key_len).as_ptr(),
                bytes.len(),
            )
        };
        true
    }

    #[inline(never)]
    fn overwrite_buffer(&mut self, bytes: &[u8]) -> bool {
        let Ok(mut field) = self.view().field::<Vec<u8>>() else { return false };
        // SAFETY: the field holds a buffer, and `self` is borrowed uniquely.
        let buffer = unsafe { field.as_mut() };
        let fits = buffer.capacity() == bytes.len();
        if fits {
            bytes.clone_into(buffer);
        }
        fits
    }

    /// Sets or clears the deadline, which may move the allocation. A position is kept.
    #[inline]
    pub fn set_deadline(&mut self, deadline: Option<Deadline>) {
        let (old, position) = (self.view().header(), self.view().position());
        if old.has_deadline() != deadline.is_some() {
            let new = Header { bits: old.bits ^ HAS_DEADLINE, ..old };
            // SAFETY: the block has the old layout, and values may be moved bytewise.
            let start = unsafe { alloc::realloc(self.0.as_ptr(), old.layout(), new.size()) };
            self.0 = NonNull::new(start).unwrap_or_else(|| alloc::handle_alloc_error(new.layout()));
            *self.header_mut() = new;
        }
        if let Some(Deadline(deadline)) = deadline {
            self.write_tail(Tail { deadline, position: position.unwrap_or(0) });
        }
    }

    /// Records where the index of expiring keys points to this entry.
    #[inline]
    pub fn set_position(&mut self, position: u32) {
        if let Some(tail) = self.view().tail() {
            self.write_tail(Tail { position, ..tail });
        }
    }

    #[inline]
    pub fn set_access(&mut self, access: Access) {
        // Skipping the store keeps the cache line clean.
        if self.view().access() != access {
            let header = self.header_mut();
            header.bits = access.0 << 8 | header.bits & 0xff;
        }
    }

    #[inline]
    pub fn set_mark(&mut self, mark: bool) {
        let header = self.header_mut();
        header.bits = header.bits & !SNAPSHOT_MARK | if mark { SNAPSHOT_MARK } else { 0 };
    }

    /// Lets go of a value that is not inline without freeing it, and holds a copy or an empty one.
    pub fn forget_value(&mut self, keep_copy: bool) {
        if !self.view().is_inline() {
            // SAFETY: the stand-in is of the kind that the header describes.
            unsafe { self.view().stand_in(keep_copy).write_to(self.view().value_field()) };
        }
    }

    /// Hands the value to `take`, and frees the rest.
    pub fn into_value<R>(self, take: impl FnOnce(Value<'_>) -> R) -> R {
        let entry = ManuallyDrop::new(self);
        // SAFETY: the entry is owned here and its destructor never runs.
        unsafe {
            let result = take(entry.view().take_value());
            alloc::dealloc(entry.0.as_ptr(), entry.view().header().layout());
            result
        }
    }

    #[inline]
    fn header_mut(&mut self) -> &mut Header {
        // SAFETY: an entry starts with its header, and `self` is borrowed uniquely.
        unsafe { self.0.cast().as_mut() }
    }

    #[inline]
    fn write_tail(&mut self, tail: Tail) {
        if let Some(field) = self.view().tail_field() {
            // SAFETY: the field lies within the allocation and needs no alignment.
            unsafe { field.write(tail) };
        }
    }
}

impl Drop for Entry {
    #[inline]
    fn drop(&mut self) {
        let header = self.view().header();
        // SAFETY: the entry is owned, and is not used after this.
        unsafe {
            if !self.view().is_inline() {
                drop(self.view().take_value());
            }
            alloc::dealloc(self.0.as_ptr(), header.layout());
        }
    }
}

impl<'a> EntryRef<'a> {
    /// The key.
    #[inline]
    pub fn key(self) -> &'a [u8] {
        // SAFETY: the key follows the header, which knows its length.
        unsafe { slice::from_raw_parts(self.0.add(HEADER).as_ptr(), self.header().key_len()) }
    }

    /// When the key expires, if ever.
    #[inline]
    pub fn deadline(self) -> Option<Deadline> {
        self.tail().map(|tail| Deadline(tail.deadline))
    }

    /// Whether the deadline has passed at `now`.
    #[inline]
    pub fn is_expired(self, now: i64) -> bool {
        self.deadline().is_some_and(|deadline| deadline.has_passed(now))
    }

    /// How the key has been used.
    #[inline]
    pub fn access(self) -> Access {
        Access(self.header().bits >> 8)
    }

    /// The value, if it is a string.
    #[inline]
    pub fn string(self) -> Result<Element<'a>, WrongType> {
        if let ValueRef::String(string) = self.value() { Ok(string) } else { Err(WrongType) }
    }

    /// The value, if it is a `T`.
    #[inline]
    pub fn get<T: Stored>(self) -> Result<&'a T, WrongType> {
        // SAFETY: the field holds a `T` that does not change during 'a.
        self.field::<T>().map(|field| unsafe { field.as_ref() })
    }

    /// A copy of the value in the same encoding, which shares nothing but an inline string's bytes.
    pub fn to_value(self) -> Value<'a> {
        self.get::<Vec<u8>>().map_or_else(|_| self.value().to_value(), |bytes| bytes.clone().into())
    }

    /// The name that OBJECT ENCODING reports.
    pub fn encoding(self) -> &'static str {
        if self.header().kind() == Kind::Buffer { "raw" } else { self.value().encoding() }
    }

    /// The bytes allocated for the key and its value. A big collection is estimated from `samples`
    /// of its elements.
    pub fn memory_usage(self, samples: usize) -> usize {
        let buffer = self.get::<Vec<u8>>().map_or(0, Vec::capacity);
        self.header().size() + buffer + self.value().collection_bytes(samples)
    }

    #[inline]
    pub(crate) fn mark(self) -> bool {
        self.header().bits & SNAPSHOT_MARK != 0
    }

    /// Whether the whole value lies within the entry.
    #[inline]
    pub(crate) fn is_inline(self) -> bool {
        matches!(self.header().kind(), Kind::Int | Kind::Text)
    }

    /// A second handle to a value that is not inline.
    ///
    /// # Safety
    ///
    /// The result is only read, and only while the value is neither changed nor freed.
    pub(crate) unsafe fn alias_value(self) -> Option<ManuallyDrop<Value<'static>>> {
        // SAFETY: a value that is not inline borrows nothing from its entry, and it is not dropped.
        (!self.is_inline())
            .then(|| ManuallyDrop::new(unsafe { EntryRef(self.0, PhantomData).take_value() }))
    }

    /// The address of the value, if it is a `T`.
    #[inline]
    pub(crate) fn field<T: Stored>(self) -> Result<NonNull<T>, WrongType> {
        (self.header().kind() == T::KIND).then(|| self.value_field().cast()).ok_or(WrongType)
    }

    #[inline]
    pub(crate) fn position(self) -> Option<u32> {
        self.tail().map(|tail| tail.position)
    }

    #[inline]
    pub(crate) fn address(self) -> NonNull<u8> {
        self.0
    }

    #[inline]
    fn header(self) -> Header {
        // SAFETY: an entry starts with its header.
        unsafe { self.0.cast().read() }
    }

    #[inline]
    fn value_field(self) -> NonNull<u8> {
        // SAFETY: the offset is within the allocation.
        unsafe { self.0.add(self.header().value_offset()) }
    }

    #[inline]
    fn tail_field(self) -> Option<NonNull<Tail>> {
        // SAFETY: with a deadline, the allocation ends in a tail.
        self.header()
            .has_deadline()
            .then(|| unsafe { self.0.add(self.header().size() - TAIL).cast() })
    }

    #[inline]
    fn tail(self) -> Option<Tail> {
        // SAFETY: the tail is written whenever the flag is set.
        self.tail_field().map(|field| unsafe { field.read() })
    }
}

// SAFETY: the pointer stays valid until an `Entry` is rebuilt from it and dropped.
unsafe impl Item for Entry {
    type Ref<'a> = EntryRef<'a>;

    #[inline]
    fn into_raw(self) -> NonNull<u8> {
        ManuallyDrop::new(self).0
    }

    #[inline]
    unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw)
    }

    #[inline]
    unsafe fn borrow<'a>(raw: NonNull<u8>) -> EntryRef<'a> {
        EntryRef(raw, PhantomData)
    }

    #[inline]
    fn key<'a>(item: Self::Ref<'a>) -> &'a [u8]
    where
        Self: 'a,
    {
        item.key()
    }
}
