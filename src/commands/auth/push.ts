import { Args } from '@oclif/core'

import { ACCOUNTS_FOLDER, readAccountFiles } from '../../cli/auth/account-files.js'
import { ClientCommand } from '../../cli/client-command.js'
import { cell } from '../../text/cells.js'
import { renderTable } from '../../cli/ui/table.js'
import { AccountResolverClient, type PushAnswer } from '../../client/account-resolver.js'
import { ExitCode, Failure } from '../../failure.js'

export default class AuthPush extends ClientCommand {
  static override summary = "Send account JWTs to a server's resolver"
  static override description = `Connect as a user of the system account. Clients that are connected get the new limits, imports and revocations at once.`
  static override examples = ['midge auth push nats-auth/accounts/APP.jwt --creds nats-auth/creds/sys.creds']
  static override strict = false
  static override args = {
    path: Args.string({ description: `JWT files, or folders of them; ${ACCOUNTS_FOLDER} unless given` }),
  }

  async run(): Promise<void> {
    const { argv } = await this.parse(AuthPush)
    const paths = argv.length > 0 ? (argv as string[]) : [ACCOUNTS_FOLDER]
    const accounts = readAccountFiles(paths)
    if (accounts.length === 0)
      throw new Failure(`There is no .jwt file in ${paths.join(', ')}`, { code: 'file_unreadable' })
    const resolver = new AccountResolverClient(await this.connect(), this.timeoutMs)

    const results: (PushAnswer & { account: string; name: string })[] = []
    for (const { claims } of accounts) {
      for (const answer of await resolver.push(claims.token))
        results.push({ account: claims.sub, name: claims.name, ...answer })
    }
    const rows = results.map(({ name, account, accepted, message }) => [
      name,
      account,
      cell.toned(message, accepted ? 'good' : 'bad'),
    ])
    this.out.result(results, () => renderTable(this.out, { columns: ['Name', 'Account', 'Answer'], rows }))
    if (results.some(({ accepted }) => !accepted)) this.exitCode = ExitCode.failed
  }
}
