//! LOLWUT, which tells the version.

use crate::table::rows::*;
use crate::{Args, Context, Outcome};

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    vec![
        row("lolwut", -1, lolwut).flags(F::READONLY | F::FAST)
            .docs("5.0.0", "[VERSION version]", "Tell the server's version."),
    ]
}

fn lolwut(cx: &mut Context, mut args: Args) -> Outcome {
    if args.len() >= 2 && args.eat("version") {
        args.integer()?;
    }
    cx.reply.text(concat!("Redoubt ver. ", env!("CARGO_PKG_VERSION"), "\n"));
    Ok(())
}
