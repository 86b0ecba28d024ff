// Backup format 2, as nats-server writes it from 2.15 on. Inside the S2 frames:
//
//     NATSARC1 | state.json | consumers/<name> ... | a record for each message, named by its subject | five zeros
//
//     record   | name size | time in ns, zigzag | sequence | header size | body size | name | headers | body |
//
// The five numbers are varints. The stream's configuration is not inside.
export const MAGIC: Buffer = Buffer.from('NATSARC1')
export const STATE_NAME = 'state.json'
export const CONSUMER_PREFIX = 'consumers/'

/** How many bytes tell the formats apart. */
export const FORMAT_SIGN_BYTES = 10
/** Follows the checksum and the length in every record of midge's store. */
const STORE_RECORD_MARK = 0xa76d

/** Format 1 is each server's own files, and only that kind of server restores it. */
export type BackupFormat = '2' | 'midge 1' | 'nats-server 1'

export function formatOf(start: Buffer): BackupFormat {
  if (start.subarray(0, MAGIC.length).equals(MAGIC)) return '2'
  return start.length >= FORMAT_SIGN_BYTES && start.readUInt16LE(8) === STORE_RECORD_MARK ? 'midge 1' : 'nats-server 1'
}

/** The counts are advisory: an edited backup may leave them at 0. */
export interface ArchivedState {
  messages: number
  bytes: number
  first_seq: number
  last_seq: number
  last_ts?: string
  consumer_count: number
  /** What only midge writes and reads. */
  midge?: unknown
}

interface Position {
  consumer_seq: number
  stream_seq: number
}

export interface ArchivedProgress {
  delivered: Position
  ack_floor: Position
  /** By stream sequence: the consumer sequence of the first delivery, and the time of the last in ns. */
  pending?: Record<string, { Sequence: number; Timestamp: number }>
  /** By stream sequence: the deliveries after the first. One that is not pending has run out of them. */
  redelivered?: Record<string, number>
}

export interface ArchivedConsumer {
  config: Record<string, unknown>
  state: ArchivedProgress
  /** What only midge writes and reads. */
  midge?: unknown
}

export interface ArchivedMessage {
  subject: string
  seq: number
  timeNs: bigint
  /** Headers and payload. */
  body: Buffer
  headerSize: number
}

export type ArchiveItem =
  | { kind: 'state'; state: ArchivedState }
  | { kind: 'consumer'; name: string; consumer: ArchivedConsumer }
  | ({ kind: 'message' } & ArchivedMessage)
