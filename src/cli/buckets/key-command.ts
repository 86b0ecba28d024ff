import { Args } from '@oclif/core'

import type { KeyEntry, KeyValue } from '../../client/jetstream/key-value.js'
import { Failure, Interrupted } from '../../failure.js'
import { readAll } from '../io.js'
import { type BodyForm, bodyWriterOf, encodeFlags, type EncodingFlags, encodingFlags } from '../messaging/encoding.js'
import { bodyCell, bodyFields, bodyLine } from '../messaging/message.js'
import type { Cell } from '../../text/cells.js'
import { JetStreamCommand, keyArgs } from '../jetstream/jetstream-command.js'

export const valueArgs = {
  ...keyArgs,
  value: Args.string({ description: 'The value; without it, the bytes of stdin' }),
}
export const valueFlags = { ...encodingFlags('The value is'), ...encodeFlags }

/** As in the other commands the key says how the bytes are written: `value` for text, else `value_base64`. */
export function entryDocument({ value, ...entry }: KeyEntry, form?: BodyForm): object {
  return entry.operation === 'PUT' ? { ...entry, ...bodyFields(value, form, 'value'), size: value.length } : entry
}

export function valueCell({ value, operation }: KeyEntry, form?: BodyForm): Cell {
  return bodyCell(value, operation === 'PUT' ? form : {})
}

export function keyNotFound({ bucket }: KeyValue, key: string, what = 'not found'): Failure {
  return new Failure(`Key ${bucket} > ${key} ${what}`, { code: 'key_not_found' })
}

/** What `put`, `create` and `update` share. */
export abstract class WriteKeyCommand extends JetStreamCommand {
  protected async writeKey(
    args: { bucket: string; key: string; value?: string },
    flags: EncodingFlags,
    write: (store: KeyValue, value: Buffer) => Promise<number>,
  ): Promise<void> {
    const toBytes = await bodyWriterOf(flags)
    const store = await this.keyValue(args.bucket)
    const given = args.value === undefined ? await this.readValue(toBytes ? 3 : 1) : Buffer.from(args.value)
    const revision = await write(store, toBytes?.(given) ?? given)
    const { out } = this
    out.result({ bucket: store.bucket, key: args.key, revision }, () => {
      // natscli echoes the value, and scripts read it back.
      if (args.value) out.write(Buffer.concat(bodyLine(out, given, { isRaw: true })))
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
