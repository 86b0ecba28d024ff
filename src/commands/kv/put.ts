import { valueArgs, valueFlags, WriteKeyCommand } from '../../cli/buckets/key-command.js'

export default class KvPut extends WriteKeyCommand {
  static override summary = 'Set a key'
  static override examples = ['midge kv put CFG colour green', 'midge kv put CFG report < report.txt']
  static override args = valueArgs
  static override flags = valueFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvPut)
    await this.writeKey(args, flags, (store, value) => store.put(args.key, value))
  }
}
