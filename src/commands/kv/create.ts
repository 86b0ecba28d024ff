import { durationFlag } from '../../cli/flags.js'
import { valueArgs, valueFlags, WriteKeyCommand } from '../../cli/buckets/key-command.js'

export default class KvCreate extends WriteKeyCommand {
  static override summary = 'Set a key only if it has no value'
  static override examples = ['midge kv create CFG leader worker-1']
  static override args = valueArgs
  static override flags = { ttl: durationFlag({ summary: 'Remove the key after this long', min: 1000 }), ...valueFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvCreate)
    await this.writeKey(args, flags, (store, value) => store.create(args.key, value, flags.ttl))
  }
}
