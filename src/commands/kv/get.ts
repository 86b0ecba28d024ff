import { Flags } from '@oclif/core'

import { countFlag } from '../../cli/flags.js'
import { JetStreamCommand, keyArgs } from '../../cli/jetstream/jetstream-command.js'
import { entryDocument, keyNotFound } from '../../cli/buckets/key-command.js'
import { bodyFormOf, decodeFlags, encodingFlags } from '../../cli/messaging/encoding.js'
import { bodyLine } from '../../cli/messaging/message.js'
import { formatTime } from '../../text/format.js'

export default class KvGet extends JetStreamCommand {
  static override summary = "Show a key's value"
  static override examples = ['midge kv get CFG colour', 'midge kv get CFG colour --revision 1 --raw']
  static override args = keyArgs
  static override flags = {
    revision: countFlag({ summary: 'An earlier revision' }),
    raw: Flags.boolean({ summary: 'Only the value, as its exact bytes' }),
    ...encodingFlags('Show the value'),
    ...decodeFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvGet)
    const store = await this.keyValue(args.bucket)
    const entry = await store.entry(args.key, flags.revision)
    if (!entry) throw keyNotFound(store, args.key, flags.revision ? `has no revision ${flags.revision}` : undefined)
    const { bucket, key, revision, created, operation, value } = entry
    if (operation !== 'PUT') {
      throw keyNotFound(store, key, `not found: it was ${operation.toLowerCase()}d at revision ${revision}`)
    }

    const { out } = this
    const form = await bodyFormOf(flags)
    if (out.json) return out.result(entryDocument(entry, form))
    if (flags.raw && !form.encoding && !form.codec) return out.bytes(value)
    if (!flags.raw) out.line(`${bucket} > ${key} revision: ${revision} created @ ${formatTime(created)}\n`)
    out.write(Buffer.concat(bodyLine(out, value, form)))
  }
}
