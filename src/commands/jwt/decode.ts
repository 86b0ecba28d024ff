import { inspect, rawClaims, renderInspection } from '../../cli/auth/inspection.js'
import { jwtArgs, JwtCommand } from '../../cli/auth/jwt-command.js'
import { systemClock } from '../../timers/system-clock.js'

export default class JwtDecode extends JwtCommand {
  static override summary = 'Show the claims of a JWT or a credentials file'
  static override description = `--json gives the claims as they were signed. An expired or forged one is shown with a warning; auth inspect exits with 1 for it.`
  static override aliases = ['jwt de', 'jwt d']
  static override examples = ['midge auth init', 'midge jwt decode nats-auth/creds/app.creds --json | jq .nats']
  static override args = jwtArgs

  async run(): Promise<void> {
    const { args } = await this.parse(JwtDecode)
    const [text, name] = await this.readJwt(args.source)
    const inspection = inspect(text, name, systemClock.wallMs())
    this.out.result(rawClaims(text), () => renderInspection(this.out, inspection))
    if (!inspection.valid) this.out.warn(`The JWT is not valid: ${inspection.problems.join('; ')}`)
  }
}
