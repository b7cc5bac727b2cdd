//! The commands that ask a Sentinel what it knows.

use redoubt_commands::{Args, Error, Outcome};
use redoubt_protocol::Reply;
use redoubt_sentinel::{Address, Fields, GroupView, HELLO_CHANNEL, Question};

use super::{refusal, watch};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::info::Report;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("sentinel|masters", masters),
    ("sentinel|master", master),
    ("sentinel|replicas", replicas),
    ("sentinel|slaves", replicas),
    ("sentinel|sentinels", sentinels),
    ("sentinel|get-master-addr-by-name", get_master_addr_by_name),
    ("sentinel|ckquorum", ckquorum),
    ("sentinel|info-cache", info_cache),
    ("sentinel|myid", myid),
    ("sentinel|pending-scripts", pending_scripts),
    ("sentinel|is-master-down-by-addr", is_master_down_by_addr),
];

/// The commands that mean something else to a Sentinel than to a server.
pub(super) const OVERRIDES: Bindings = &[("role", role), ("publish", publish)];

pub(crate) fn report(server: &mut Server, report: &mut Report) {
    let fields = server.sentinel.iter_mut().flat_map(|watch| watch.read().info());
    fields.for_each(|(name, value)| report.field(name, value));
}

/// The primary that the first argument names, and where to write about it.
fn named<'a>(
    server: &'a mut Server,
    mut args: Args,
) -> Result<(GroupView<'a>, &'a mut Reply), Error> {
    let group = watch(&mut server.sentinel)?.read().group(args.bytes()?).map_err(refusal)?;
    Ok((group, &mut server.reply))
}

fn write_instance(reply: &mut Reply, fields: Fields) {
    reply.map(fields.len());
    for (name, value) in fields {
        reply.bulk(name);
        reply.bulk(value);
    }
}

fn write_instances(reply: &mut Reply, instances: Vec<Fields>) {
    reply.array(instances.len());
    instances.into_iter().for_each(|fields| write_instance(reply, fields));
}

fn masters(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let groups = watch(&mut server.sentinel)?.read().groups();
    write_instances(&mut server.reply, groups.map(GroupView::primary).collect());
    Ok(())
}

fn master(server: &mut Server, _: Handle, args: Args) -> Outcome {
    named(server, args).map(|(group, reply)| write_instance(reply, group.primary()))
}

fn replicas(server: &mut Server, _: Handle, args: Args) -> Outcome {
    named(server, args).map(|(group, reply)| write_instances(reply, group.replicas()))
}

fn sentinels(server: &mut Server, _: Handle, args: Args) -> Outcome {
    named(server, args).map(|(group, reply)| write_instances(reply, group.sentinels()))
}

fn get_master_addr_by_name(server: &mut Server, _: Handle, args: Args) -> Outcome {
    match named(server, args).map(|(group, _)| group.address()) {
        Ok(address) => server.reply.bulks([address.host(), &address.port().to_string()]),
        Err(_) => server.reply.null_array(),
    }
    Ok(())
}

fn ckquorum(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let (group, reply) = named(server, args)?;
    reply.status(group.check_quorum().map_err(refusal)?);
    Ok(())
}

fn info_cache(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let is_named = |group: &GroupView| args.rest().contains(&group.name().as_bytes());
    let groups: Vec<_> = watch(&mut server.sentinel)?.read().groups().filter(is_named).collect();
    let reply = &mut server.reply;
    reply.array(2 * groups.len());
    for group in groups {
        let cached = group.cached_info();
        reply.bulk(group.name());
        reply.array(cached.len());
        for (age, info) in cached {
            reply.array(2);
            reply.integer(age as i64);
            match info {
                Some(info) => reply.bulk(info),
                None => reply.null(),
            }
        }
    }
    Ok(())
}

fn myid(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.bulk(watch(&mut server.sentinel)?.read().id());
    Ok(())
}

fn pending_scripts(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let scripts: Vec<_> = watch(&mut server.sentinel)?.read().scripts().collect();
    let reply = &mut server.reply;
    reply.array(scripts.len());
    for script in scripts {
        let (state, time) =
            if script.is_running { ("running", "run-time") } else { ("scheduled", "run-delay") };
        reply.map(5);
        reply.bulk("argv");
        reply.bulks(script.argv);
        let [pid, span, runs] =
            [script.pid.into(), script.time, script.runs.into()].map(|n| n.to_string());
        ["flags", state, "pid", &pid, time, &span, "retry-num", &runs]
            .iter()
            .for_each(|word| reply.bulk(word));
    }
    Ok(())
}

fn is_master_down_by_addr(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let (host, port, epoch) = (args.bytes()?, args.integer()?, args.integer()?);
    let candidate = Some(args.bytes()?).filter(|id| *id != b"*");
    let question = u16::try_from(port).ok().and_then(|port| {
        Some(Question {
            primary: Address::new(str::from_utf8(host).ok()?, port)?,
            epoch: epoch.try_into().unwrap_or(0),
            candidate: candidate.map(|id| String::from_utf8_lossy(id).into()),
        })
    });
    let machine = watch(&mut server.sentinel)?.change();
    let answer = question.map(|question| machine.handle_question(&question)).unwrap_or_default();
    if answer.leader.is_some() {
        server.save_sentinel_or_refuse()?;
    }
    server.reply.array(3);
    server.reply.flag(answer.is_down);
    server.reply.bulk(answer.leader.as_deref().unwrap_or("*"));
    server.reply.integer(answer.leader_epoch as i64);
    Ok(())
}

fn role(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let groups = watch(&mut server.sentinel)?.read().groups();
    server.reply.array(2);
    server.reply.bulk("sentinel");
    server.reply.bulks(groups.map(GroupView::name));
    Ok(())
}

fn publish(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let [channel, message] = args.take()?;
    if channel != HELLO_CHANNEL.as_bytes() {
        return Err(Error::Invalid("Only HELLO messages are accepted by Sentinel instances."));
    }
    watch(&mut server.sentinel)?.change().handle_hello(message);
    server.reply.integer(1);
    Ok(())
}
