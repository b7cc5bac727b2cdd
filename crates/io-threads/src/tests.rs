use std::future::poll_fn;

use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};

use super::*;

fn connect(threads: &IoThreads, socket_buffer: usize) -> (DuplexStream, Pipe) {
    let (client, socket) = duplex(socket_buffer);
    (client, threads.least_busy().unwrap().adopt(socket))
}

async fn receive(pipe: &mut Pipe) -> Parcel {
    poll_fn(|cx| pipe.poll_receive(cx)).await.unwrap()
}

#[tokio::test]
async fn a_request_that_spans_two_reads_is_parsed_with_the_second() {
    let threads = IoThreads::start(1).unwrap();
    let (mut client, mut pipe) = connect(&threads, 100);
    client.write_all(b"*1\r\n$1\r\na\r\n*1\r\n$2\r\nb").await.unwrap();
    assert_eq!(receive(&mut pipe).await.carried, 0);
    client.write_all(b"c\r\n").await.unwrap();
    let Parcel { bytes, carried, outline } = receive(&mut pipe).await;
    let requests = outline.requests_in(&bytes).map(|(len, args)| (len, args.collect()));
    assert_eq!((carried, requests.collect()), (9, vec![(12, vec![&b"bc"[..]])]));
    drop(client);
    assert!(receive(&mut pipe).await.bytes.is_empty());
}

#[tokio::test]
async fn bytes_come_back_in_order_through_full_buffers() {
    let threads = IoThreads::start(2).unwrap();
    let echo = async |socket_buffer| {
        let (client, mut pipe) = connect(&threads, socket_buffer);
        let (mut reader, mut writer) = tokio::io::split(client);
        let sent: Vec<_> = (0..50_000u32).flat_map(u32::to_le_bytes).collect();
        let mut received = Vec::new();
        let server = async {
            while let parcel = receive(&mut pipe).await
                && !parcel.bytes.is_empty()
            {
                pipe.write_all(&parcel.bytes[parcel.carried..]).await.unwrap();
            }
            poll_fn(|cx| pipe.poll_sent(cx)).await;
            drop(pipe);
        };
        let send = async { writer.write_all(&sent).await.and(writer.shutdown().await) };
        let ((), send, read) = tokio::join!(server, send, reader.read_to_end(&mut received));
        assert!(send.and(read).is_ok() && received == sent);
    };
    tokio::join!(echo(61), echo(4096), echo(1 << 20));
}

#[tokio::test]
async fn a_peer_that_does_not_read_holds_one_window_and_is_not_waited_for() {
    let threads = IoThreads::start(1).unwrap();
    let (mut client, mut pipe) = connect(&threads, 10);
    assert_eq!(pipe.write(&vec![0; 2 * pipe::WINDOW]).await.unwrap(), pipe::WINDOW);
    assert_eq!(pipe.unsent().bytes(), pipe::WINDOW);
    drop(pipe);
    while client.write_all(b"more").await.is_ok() {}
    assert_eq!(client.read_to_end(&mut Vec::new()).await.unwrap(), 10);
}

#[tokio::test]
async fn what_was_written_last_is_sent_before_the_threads_end() {
    let threads = IoThreads::start(1).unwrap();
    let (mut client, mut pipe) = connect(&threads, 10);
    pipe.write_all(b"bye").await.unwrap();
    threads.finish();
    assert_eq!(client.read(&mut [0; 10]).await.unwrap(), 3);
}
