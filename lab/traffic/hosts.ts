/** What the kinds of traffic need of a flow's two hosts, be those a kernel's or the model's. */

/** A request is the size of its response, in this many bytes. */
export const REQUEST_BYTES = 6;
export const UDP_HEADER_BYTES = 28;

/** The receiver's end of a connection that carries one response at a time. */
export interface Client {
  /** Calls `done` when the whole response has come. */
  ask: (bytes: number, done: () => void) => void;
  close: () => void;
}

/**
 * A `way` is the number of one of the flow's paths. Disposal resets the connections, since a close
 * would go on sending what they have buffered.
 */
export interface Hosts extends Disposable {
  /** Payload that has reached the receiver, for a flow that is not traced. */
  readonly receivedBytes: number;
  /** Those that are open. */
  readonly connections: number;
  /** The receiver takes all that is pushed: as fast as it comes, or with no more window than this. */
  takeBulk(): void;
  takeWithin(windowBytes: number): void;
  /** The sender opens a connection, sends `bytes` and closes. Done when the receiver has closed too. */
  push(way: number, bytes: number, done: () => void): void;
  /** The sender opens a connection, on which it answers each request with `bytes`. */
  offer(way: number, bytes: number, accept: (client: Client) => void): void;
  /** The sender listens, and answers the requests of the connections that call() opens. */
  answer(): void;
  call(way: number): Client;
  /** Full datagrams, at this rate on the link. */
  stream(rateBps: number): void;
}
