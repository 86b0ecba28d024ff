import { Args } from '@oclif/core'

import { inspect, isAccountKey, JWT_BYTES_MAX, renderInspection } from '../../cli/auth/inspection.js'
import { ClientCommand } from '../../cli/client-command.js'
import { readAll } from '../../cli/io.js'
import { AccountResolverClient } from '../../client/account-resolver.js'
import { ExitCode, UsageError } from '../../failure.js'
import { decodeText, readText } from '../../files/text.js'
import { systemClock } from '../../timers/system-clock.js'

export default class AuthInspect extends ClientCommand {
  static override summary = 'Show what a JWT or a credentials file says, and check it'
  static override description = `Checks the signature, the dates and, in credentials, that the seed fits; it exits with 1 if one fails. Given an account's public key, it asks the server's resolver, which takes a user of the system account. Seeds are never printed.`
  static override aliases = ['auth describe']
  static override examples = ['midge auth inspect nats-auth/creds/app.creds']
  static override args = {
    source: Args.string({
      description: "A file, a JWT or an account's public key; stdin unless given",
      ignoreStdin: true,
    }),
  }

  async run(): Promise<void> {
    const { args } = await this.parse(AuthInspect)
    const [text, name] = await this.read(args.source ?? '-')
    const inspection = inspect(text, name, systemClock.wallMs())
    this.out.result(inspection, () => renderInspection(this.out, inspection))
    if (!inspection.valid) this.exitCode = ExitCode.failed
  }

  private async read(source: string): Promise<[text: string, name: string]> {
    if (source === '-')
      return [decodeText(await readAll(this.stdin('SOURCE'), JWT_BYTES_MAX, 'a JWT can be'), 'stdin'), 'stdin']
    if (source.startsWith('eyJ')) return [source, 'The argument']
    if (/^S[A-Z2-7]{57}$/.test(source)) throw new UsageError('That is a seed: keep it secret, and give a JWT instead')
    if (!isAccountKey(source)) return [readText(source, { bytesMax: JWT_BYTES_MAX }), source]
    return [await new AccountResolverClient(await this.connect(), this.timeoutMs).pull(source), "The server's answer"]
  }
}
