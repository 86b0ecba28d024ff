import { Args } from '@oclif/core'

import type { KeyEntry, KeyValue } from '../../client/jetstream/key-value.js'
import { Failure, Interrupted } from '../../failure.js'
import { decodeBody } from '../../files/body-encoding.js'
import { escapeBytes } from '../../text/escape.js'
import { readAll } from '../io.js'
import { type BodyEncoding, encodingFlags, encodingOf } from '../messaging/encoding.js'
import { bodyFields, bodyLine } from '../messaging/message.js'
import type { Cell } from '../../text/cells.js'
import { JetStreamCommand, keyArgs } from '../jetstream/jetstream-command.js'

const PREVIEW_LENGTH = 60

export const valueArgs = {
  ...keyArgs,
  value: Args.string({ description: 'The value; without it, the bytes of stdin' }),
}
export const valueFlags = encodingFlags('The value is')

/** As in the other commands the key says how the bytes are written: `value` for text, else `value_base64`. */
export function entryDocument({ value, ...entry }: KeyEntry, encoding?: BodyEncoding): object {
  const [[key, text]] = Object.entries(bodyFields(value, encoding))
  return entry.operation === 'PUT' ? { ...entry, [key.replace('data', 'value')]: text, size: value.length } : entry
}

/** The start of a value for a table. A pipe gets all of it. */
export function valueCell({ value }: KeyEntry): Cell {
  const text = escapeBytes(value)
  return {
    pretty:
      text.length > PREVIEW_LENGTH
        ? `${[...text.slice(0, 2 * PREVIEW_LENGTH)].slice(0, PREVIEW_LENGTH - 1).join('')}…`
        : text,
    exact: text,
  }
}

export function keyNotFound({ bucket }: KeyValue, key: string, what = 'not found'): Failure {
  return new Failure(`Key ${bucket} > ${key} ${what}`, { code: 'key_not_found' })
}

/** What `put`, `create` and `update` share. */
export abstract class WriteKeyCommand extends JetStreamCommand {
  protected async writeKey(
    args: { bucket: string; key: string; value?: string },
    flags: { hex?: boolean; base64?: boolean },
    write: (store: KeyValue, value: Buffer) => Promise<number>,
  ): Promise<void> {
    const store = await this.keyValue(args.bucket)
    const given = args.value === undefined ? await this.readValue(encodingOf(flags) ? 3 : 1) : Buffer.from(args.value)
    const encoding = encodingOf(flags)
    const revision = await write(store, encoding ? decodeBody(given.toString(), encoding) : given)
    const { out } = this
    out.result({ bucket: store.bucket, key: args.key, revision }, () => {
      // natscli echoes the value, and scripts read it back.
      if (args.value) out.write(Buffer.concat(bodyLine(out, given)))
      out.status(`Stored ${store.bucket} > ${args.key} as revision ${revision}`)
    })
  }

  private async readValue(bytesPerByte: number): Promise<Buffer> {
    const bytesMax = (await this.connect()).info?.max_payload ?? Infinity
    const value = await readAll(
      this.stdin('VALUE'),
      bytesMax * bytesPerByte,
      `the server's max_payload of ${bytesMax} bytes`,
    )
    // Ctrl-C ends stdin early, and half a value must not be stored.
    if (this.invocation.signal.aborted) throw new Interrupted()
    return value
  }
}
