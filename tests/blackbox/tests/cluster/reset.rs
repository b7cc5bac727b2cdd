//! CLUSTER RESET.

use redoubt_harness::cluster::{formed, wait_for};

#[test]
fn an_empty_node_forgets_the_cluster_and_on_a_hard_reset_itself() {
    let [node, other, _third] = formed(&[]);
    let mut client = node.connect();
    let id = client.text("CLUSTER MYID");
    client.check(&format!(
        r#"SET b 1 => OK
        CLUSTER RESET => -ERR CLUSTER RESET can't be called with master nodes containing keys
        DEL b => 1
        CLUSTER RESET firm => -ERR syntax error
        CLUSTER RESET => OK
        CLUSTER MYID => "{id}"
        CLUSTER SLOTS => []
        GET b => -CLUSTERDOWN ...
        CLUSTER SET-CONFIG-EPOCH 9 => -ERR Node config epoch is already non-zero
        CLUSTER RESET HARD => OK"#
    ));
    let new_id = client.text("CLUSTER MYID");
    assert_ne!(new_id, id);

    let node = node.kill().start();
    let mut client = node.connect();
    assert_eq!(client.text("CLUSTER MYID"), new_id);
    let info = client.text("CLUSTER INFO");
    for field in ["known_nodes:1\r", "slots_assigned:0\r", "current_epoch:0\r", "my_epoch:0\r"] {
        assert!(info.contains(field), "{info}");
    }
    client.check(&format!("CLUSTER MEET 127.0.0.1 {} => OK", other.port()));
    wait_for(&other, "CLUSTER NODES", &new_id);
}
