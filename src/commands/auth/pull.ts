import { Args, Flags } from '@oclif/core'

import { ACCOUNTS_FOLDER, saveAccounts } from '../../cli/auth/account-files.js'
import { isAccountKey } from '../../cli/auth/inspection.js'
import { ClientCommand } from '../../cli/client-command.js'
import { renderTable } from '../../cli/ui/table.js'
import { AccountResolverClient } from '../../client/account-resolver.js'
import { UsageError } from '../../failure.js'

export default class AuthPull extends ClientCommand {
  static override summary = "Fetch account JWTs from a server's resolver"
  static override description = `Connect as a user of the system account. An account that the folder holds already is updated in its own file.`
  static override examples = ['midge auth pull --output backup --creds nats-auth/creds/sys.creds']
  static override strict = false
  static override args = { account: Args.string({ description: "Accounts' public keys; all accounts unless given" }) }
  static override flags = {
    output: Flags.string({ char: 'o', helpValue: 'FOLDER', summary: 'Where to write them', default: ACCOUNTS_FOLDER }),
    force: Flags.boolean({ char: 'f', summary: "Replace files that are newer than the server's" }),
  }

  async run(): Promise<void> {
    const { argv, flags } = await this.parse(AuthPull)
    const keys = argv as string[]
    const position = keys.findIndex((key) => !isAccountKey(key))
    if (position !== -1)
      throw new UsageError(`Argument ${position + 1} is not an account's public key, which begins with A`)
    const resolver = new AccountResolverClient(await this.connect(), this.timeoutMs)

    const tokens = keys.length > 0 ? await Promise.all(keys.map((key) => resolver.pull(key))) : await resolver.pullAll()
    const results = saveAccounts(flags.output, tokens, flags.force)
    const rows = results.map(({ name, file, outcome }) => [name, file, outcome.replace('_', ' ')])
    this.out.result(results, () =>
      renderTable(this.out, { columns: ['Name', 'File', 'Outcome'], rows, empty: 'The resolver has no accounts.' }),
    )
    if (results.some(({ outcome }) => outcome === 'kept_newer'))
      this.out.warn('Newer files were kept: push them, or pull with --force.')
  }
}
