import { Args } from '@oclif/core'

import { keyArgs } from '../../cli/jetstream/jetstream-command.js'
import { valueFlags, WriteKeyCommand } from '../../cli/buckets/key-command.js'
import { revisionArg } from '../../cli/jetstream/sequences.js'

export default class KvUpdate extends WriteKeyCommand {
  static override summary = 'Set a key only if it is still at a revision'
  static override examples = ['midge kv update CFG colour green 1']
  static override args = {
    ...keyArgs,
    value: Args.string({ description: 'The value; empty for the bytes of a pipe', required: true }),
    revision: revisionArg({ description: 'The revision that it must be at', required: true }),
  }
  static override flags = valueFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvUpdate)
    const isPiped = args.value === '' && this.io.stdin !== undefined && !this.io.stdin.isTTY
    const value = isPiped ? undefined : args.value
    await this.writeKey({ ...args, value }, flags, (store, bytes) => store.update(args.key, bytes, args.revision))
  }
}
