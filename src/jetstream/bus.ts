import type { MessageView } from '../protocol/message.js'

/** All that JetStream sees of the broker: one account's subjects. Delivery is synchronous and may re-enter. */
export interface Bus {
  /** The handler also hears what this bus publishes; `sender` is then undefined. */
  subscribe(subject: string, handler: MessageHandler, queue?: string): BusSubscription
  /** Returns whether anybody received it. */
  publish(subject: string, payload?: Uint8Array | string, options?: PublishOptions): boolean
  /** The same for a message that is in bytes already, and need last only for the call. */
  publishView(message: MessageView): boolean
  /** A reusable route to one literal subject. It holds nothing, so it needs no closing. */
  outlet(subject: string): Outlet
  /** Calls back, synchronously, after a subscription that matches the literal subject comes or goes. */
  watchInterest(subject: string, onChange: () => void): BusSubscription
}

/** `message` is valid only during the call. */
export type MessageHandler = (message: MessageView, sender: Sender | undefined) => void

export interface BusSubscription {
  unsubscribe(): void
}

export interface PublishOptions {
  reply?: string
  /** A whole header block, from `NATS/1.0` to the empty line. */
  headers?: Uint8Array | string
}

export interface Outlet {
  readonly subject: string
  /** Whether anybody listens. */
  hasInterest(): boolean
  /** Whether somebody subscribed to this very subject, in this queue group or in none. A wildcard only overhears. */
  hasSubscriber(queue?: string): boolean
  /** Whether a listener's connection has so much unsent that a producer should wait. */
  isCongested(): boolean
  /** Calls back once, never synchronously, when the connection that was congested has drained or closed. */
  whenDrained(callback: () => void): void
  /**
   * Delivers `bytes[start, end)`, whose first `headerSize` bytes are a header block, to whoever listens on this
   * outlet's subject. They see it under `subject`. The bytes are copied before it returns whether anybody received it.
   */
  send(subject: string, reply: string, bytes: Uint8Array, start: number, headerSize: number, end: number): boolean
  /** The same for a message that is in bytes already. */
  sendView(message: MessageView): boolean
}

/** The client that published a message. Unlike the message it may be kept. */
export interface Sender {
  /** Stops reading from this client, after the input already read, until `release`. Holds add up. */
  hold(): void
  release(): void
  /** The client as advisories show it. */
  describe(): ClientInfo
}

export interface ClientInfo {
  start?: string
  host?: string
  id?: number
  acc: string
  user?: string
  name?: string
  lang?: string
  ver?: string
  rtt?: number
  server?: string
  issuer_key?: string
  name_tag?: string
  tags?: string[]
  kind?: string
  client_type?: string
}
