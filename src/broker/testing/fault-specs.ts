/** How long a fault lasts. Without either it lasts until it is undone. */
export interface FaultExtent {
  /** It ends by itself once it has acted this often. */
  times?: number
  /** It ends by itself after `'5s'`, or so many milliseconds, of the connections' clock. */
  duration?: string | number
}

/** Clients that match all that is given. */
export interface ClientChoice {
  /** The name that the client gave when it connected. */
  name?: string
  user?: string
  account?: string
  id?: number
}

export interface MessageChoice extends FaultExtent {
  /** May have wildcards. */
  subject: string
  account?: string
}

export interface DelayOptions extends MessageChoice {
  /** `'200ms'`, or a number of milliseconds, of the connections' clock. */
  by: string | number
}

export interface PublishAckChoice extends Partial<MessageChoice> {
  stream?: string
}

export interface ConsumerAckChoice extends FaultExtent {
  stream?: string
  consumer?: string
  account?: string
}

export interface ApiFailure extends Partial<MessageChoice> {
  /** An `err_code` of JetStream, or the whole error as a response has it. */
  error: number | { code?: number; err_code?: number; description?: string }
}

/** A fault as JSON names it. */
export type FaultSpec =
  | ({ kind: 'disconnect' } & ClientChoice)
  | ({ kind: 'refuse_connections' } & FaultExtent)
  | ({ kind: 'drop' } & MessageChoice)
  | ({ kind: 'delay' } & DelayOptions)
  | ({ kind: 'lose_publish_acks' } & PublishAckChoice)
  | ({ kind: 'lose_consumer_acks' } & ConsumerAckChoice)
  | ({ kind: 'fail_api' } & ApiFailure)
  | ({ kind: 'fill_disk' } & FaultExtent)

export interface Fault {
  readonly id: number
  readonly kind: FaultSpec['kind']
  /** How often it has acted. */
  readonly count: number
  /** Whether it may still act. */
  readonly active: boolean
  /** Ends it, and lets go of the messages that it holds back. */
  undo(): void
}

/** Each takes effect at once, and throws if its options are wrong. */
export interface BrokerFaults {
  /** Cuts off the chosen clients, or all. They may reconnect. */
  disconnect(clients?: ClientChoice): Fault
  /** New connections are closed at once. Those that exist stay. */
  refuseConnections(extent?: FaultExtent): Fault
  /** What clients publish on the subject reaches nobody. */
  drop(messages: MessageChoice): Fault
  /** What clients publish on the subject arrives late. */
  delay(messages: DelayOptions): Fault
  /** The next publish, or `times` of them, is stored and not acknowledged. */
  losePublishAcks(publishes?: PublishAckChoice): Fault
  /** The next ack of a delivery, or `times` of them, never arrives. */
  loseConsumerAcks(acks?: ConsumerAckChoice): Fault
  /** The next JetStream API call, or `times` of them, gets this error and has no effect. */
  failApi(failure: ApiFailure): Fault
  /** File streams refuse new messages as on a full disk, and no more can be made. */
  fillDisk(extent?: FaultExtent): Fault
  /** Any of these, from data. */
  add(spec: FaultSpec): Fault
  /** Those that were added since the last `clear`, ended ones too. */
  list(): Fault[]
  /** Undoes and forgets them all. */
  clear(): void
}
