import { NO_BYTES } from '../protocol/bytes.js'

/**
 * A loaded message, as offsets into the store's own memory. Each log reuses one of these, so read its fields before
 * the next `load`. The bytes last a little longer, until the current turn ends or 16 more messages are loaded.
 *
 *     bytes   ... | NATS/1.0 headers | payload | ...
 *                 start                        end
 */
export class StoredMessage {
  seq = 0
  timeUs = 0
  subject = ''
  bytes: Buffer = NO_BYTES
  start = 0
  headerSize = 0
  end = 0

  /** The raw header block, not copied; empty if there is none. */
  headerBlock(): Buffer {
    return this.bytes.subarray(this.start, this.start + this.headerSize)
  }

  /** The payload, not copied. */
  payload(): Buffer {
    return this.bytes.subarray(this.start + this.headerSize, this.end)
  }
}
