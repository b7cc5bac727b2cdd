//! The subcommands with which a client library tests itself. The samples are those that Redis
//! sends, since the libraries' tests compare them.

use redoubt_commands::{Args, Error, Keyword, Outcome};
use redoubt_datastructures::glob;

use crate::clients::Handle;
use crate::server::Server;

const UNKNOWN_TYPE: &str = "Wrong protocol type name. Please use one of the following: \
    string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|true|false";

pub(super) fn sample(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let reply = &mut server.reply;
    match &*Keyword::new(args.bytes()?) {
        b"string" => reply.bulk("Hello World"),
        b"integer" => reply.integer(12345),
        b"double" => reply.double(3141.0 / 1000.0),
        b"bignum" => reply.big_number(b"1234567999999999999999999999999999999"),
        b"null" => reply.null(),
        b"true" => reply.boolean(true),
        b"false" => reply.boolean(false),
        b"verbatim" => reply.text("This is a verbatim\nstring"),
        b"array" => {
            reply.array(3);
            (0..3).for_each(|number| reply.integer(number));
        }
        b"set" => {
            reply.set(3);
            (0..3).for_each(|number| reply.integer(number));
        }
        b"map" => {
            reply.map(3);
            for number in 0..3 {
                reply.integer(number);
                reply.boolean(number == 1);
            }
        }
        b"attrib" => {
            if reply.is_resp3() {
                reply.attributes(1);
                reply.bulk("key-popularity");
                reply.array(2);
                reply.bulk("key:123");
                reply.integer(90);
            }
            reply.bulk("Some real reply following the attribute");
        }
        b"push" if reply.is_resp3() => {
            reply.bulk("Some real reply following the push reply");
            server.deliver_with(client, |message| {
                message.push(2);
                message.bulk("server-cpu-usage");
                message.integer(42);
            });
        }
        b"push" => return Err(Error::Invalid("RESP2 is not supported by this command")),
        _ => return Err(Error::Invalid(UNKNOWN_TYPE)),
    }
    Ok(())
}

pub(super) fn error(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    server.reply.error(args.bytes()?);
    Ok(())
}

pub(super) fn string_match(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let [pattern, text] = args.take()?;
    server.reply.flag(glob::matches(pattern, text));
    Ok(())
}
