//! Published messages beside heartbeats.

use redoubt_simulator::{Conditions, Verdict, check_seeds};

use crate::deployment::{Deployment, TIMEOUT};

fn payloads(it: &Deployment, node: usize) -> Vec<&[u8]> {
    it.server(node).heard.iter().map(|publication| &publication.payload[..]).collect()
}

#[test]
fn only_a_small_window_is_under_way_to_a_node_that_does_not_answer() -> Verdict {
    let mut it = Deployment::formed(2, 2, 0)?;
    let big = vec![7; 4 << 20];
    it.world.visit(0, |server, _| server.bytes_sent = Some(0));
    it.world.pause(1, 200);
    it.order(0, |cluster, _| cluster.publish(false, &big[..100_000], &big));
    it.run_for(190)?;
    assert!(it.server(0).bytes_sent < Some(300 << 10));
    it.run_for(TIMEOUT)?;
    assert_eq!((payloads(&it, 1), it.server(1).heard[0].channel.len()), (vec![&big[..]], 100_000));
    it.settle(0)
}

#[test]
fn broken_links_may_lose_messages_but_never_repeat_or_garble_them() {
    check_seeds(10, |seed| {
        let mut it = Deployment::formed(2, 2, seed)?;
        it.world.set_conditions(Conditions { breakage: 0.02, ..Conditions::GOOD });
        let payload = |number: u8| vec![number; 1 + usize::from(number) * 1000];
        for number in 0..100 {
            it.order(0, |cluster, _| cluster.publish(false, b"news", &payload(number)));
            it.run_for(20)?;
        }
        let heard = payloads(&it, 1);
        assert!(heard.len() > 50 && heard.iter().all(|it| **it == payload(it[0])));
        assert!(heard.is_sorted_by(|earlier, later| earlier[0] < later[0]));
        Ok(())
    });
}
