import { Args, Flags } from '@oclif/core'

import { createOperatorFolder } from '../../cli/auth/new-operator.js'
import { BaseCommand } from '../../cli/base-command.js'
import { countFlag } from '../../cli/flags.js'
import { renderTable } from '../../cli/ui/table.js'
import { UsageError } from '../../failure.js'
import { commandLine, programLine } from '../../text/command-line.js'

/** These names become file names, beside those of the system account and its user. */
const nameFlag = Flags.custom<string>({
  helpValue: 'NAME',
  parse: async (name) => {
    if (!/^[\p{L}\d][\p{L}\d_-]{0,63}$/u.test(name))
      throw new UsageError('a name has up to 64 letters, digits, - and _')
    if (/^(sys|con|prn|aux|nul|(com|lpt)\d)$/i.test(name)) throw new UsageError(`the name ${name} is reserved`)
    return name
  },
})

export default class AuthInit extends BaseCommand {
  static override summary = "Create an operator, accounts, users' credentials and a server configuration"
  static override description = `The folder gets a system account and an account with JetStream, a user in each, and a server.conf that midge-server and nats-server both run. Whoever has its keys/ can let anybody in.`
  static override examples = ['midge auth init', 'midge auth init shop-auth --account SHOP --user checkout']
  static override args = { folder: Args.string({ description: 'A new or empty folder', default: 'nats-auth' }) }
  static override flags = {
    operator: nameFlag({ summary: "The operator's name", default: 'midge' }),
    account: nameFlag({ summary: "The account's name", default: 'APP' }),
    user: nameFlag({ summary: "The name of the account's user", default: 'app' }),
    port: countFlag({ summary: 'The port in the configuration', default: 4222, min: 1, max: 65_535 }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(AuthInit)
    const created = await createOperatorFolder({ ...flags, folder: args.folder })
    const { config, ...parties } = created
    this.out.result(created, () =>
      renderTable(this.out, {
        columns: ['Role', 'Name', 'File'],
        rows: [
          ...Object.entries(parties).map(([role, { name, file }]) => [role.replace('_', ' '), name, file]),
          ['server', '', config],
        ],
      }),
    )
    this.out.status(`Start the server: ${programLine('midge-server', { config })}`)
    const login = { server: `127.0.0.1:${flags.port}`, creds: created.user.file }
    this.out.status(`Then connect: ${commandLine('account', 'info', login)}`)
  }
}
