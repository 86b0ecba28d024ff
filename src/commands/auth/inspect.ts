import { inspect, renderInspection } from '../../cli/auth/inspection.js'
import { jwtArgs, JwtCommand } from '../../cli/auth/jwt-command.js'
import { ExitCode } from '../../failure.js'
import { systemClock } from '../../timers/system-clock.js'

export default class AuthInspect extends JwtCommand {
  static override summary = 'Show what a JWT or a credentials file says, and check it'
  static override description = `Checks the signature, the dates and, in credentials, that the seed fits; it exits with 1 if one fails. Given an account's public key, it asks the server's resolver, which takes a user of the system account. Seeds are never printed.`
  static override aliases = ['auth describe']
  static override examples = ['midge auth inspect nats-auth/creds/app.creds']
  static override args = jwtArgs

  async run(): Promise<void> {
    const { args } = await this.parse(AuthInspect)
    const [text, name] = await this.readJwt(args.source)
    const inspection = inspect(text, name, systemClock.wallMs())
    this.out.result(inspection, () => renderInspection(this.out, inspection))
    if (!inspection.valid) this.exitCode = ExitCode.failed
  }
}
