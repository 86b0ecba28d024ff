import { readAccounts, readMappings } from './accounts.js'
import { readCallout, readProxyKeys } from './delegation.js'
import { readOperatorMode } from './operator.js'
import type { OperatorSettings, SecuritySettings } from './security-settings.js'
import type { ReadFile } from './tls.js'
import { readAuthorization, UserList } from './users.js'
import type { ConfigBlock, ConfigValue } from './value.js'

const DEFAULT_SYSTEM_ACCOUNT = '$SYS'

/** Reads the top-level settings that say who gets in, and checks that they agree. */
export function readSecurity(root: ConfigBlock, readFile: ReadFile): SecuritySettings {
  const users = new UserList()
  const authorization = root.take('authorization')
  const accountsValue = root.take('accounts')
  const noAuthUser = root.take('no_auth_user')
  const system = root.take('system_account', 'system')
  const hasNoSystem = root.take('no_system_account', 'no_system', 'no_sys_acc')?.boolean()
  const [login = {}, callout] =
    authorization?.block(
      (block) => [readAuthorization(block, users), block.take('auth_callout', 'auth_hook')] as const,
    ) ?? []
  const accounts = accountsValue ? readAccounts(accountsValue, users) : []
  const operator = readOperatorMode(root, readFile)
  const settings = {
    login: { ...login, noAuthUser: noAuthUser?.text() },
    users: users.all,
    accounts,
    mappings: readMappings(root.take('mappings', 'maps')),
    operator,
    callout: callout?.block((block) =>
      readCallout(
        block,
        accounts.map(({ name }) => name),
      ),
    ),
    proxyKeys: root.take('proxies')?.block(readProxyKeys) ?? [],
  }

  if (noAuthUser && !users.has(noAuthUser.text()))
    noAuthUser.fail(`no_auth_user names ${noAuthUser.text()}, who is not a user`)
  if (operator) {
    callout?.fail("with an operator, a callout is set in its account's JWT")
    if (accounts.length > 0) accountsValue?.fail('with an operator, accounts come from the resolver')
    if (login.user || login.token || settings.users.length > 0)
      authorization?.fail('with an operator, users come from their JWTs')
    return { ...settings, systemAccount: operatorSystemAccount(root.value, system, operator) }
  }

  const name = system?.text() ?? DEFAULT_SYSTEM_ACCOUNT
  const account = accounts.find((each) => each.name === name)
  if (system && !account && name !== DEFAULT_SYSTEM_ACCOUNT) system.fail(`the system account ${name} is not defined`)
  if (account?.jetstream) (system ?? accountsValue)?.fail(`the system account ${name} cannot use JetStream`)
  // Where every client is the same user, there is nobody to keep the server's own requests from.
  const keepsSystemApart = system || hasNoSystem || callout || accounts.length > 0 || settings.users.length > 0
  return { ...settings, systemAccount: keepsSystemApart ? name : undefined }
}

function operatorSystemAccount(root: ConfigValue, system: ConfigValue | undefined, operator: OperatorSettings): string {
  const claimed = operator.operators.map(({ nats }) => nats.system_account).filter(Boolean)
  if (system && claimed.length > 0 && !claimed.includes(system.text())) {
    system.fail("system_account is not the one in the operator's JWT")
  }
  const name = system?.text() ?? claimed.at(0)
  if (!name && 'dir' in operator.resolver) {
    root.fail(`a ${operator.resolver.type} resolver needs a system account, in system_account or in the operator's JWT`)
  }
  return name ?? DEFAULT_SYSTEM_ACCOUNT
}
