// The settings by which others vouch for a client: a callout service, and trusted proxies.
import { GLOBAL_ACCOUNT } from '../accounts/account.js'
import { isPublicKey, keyBytes } from '../auth/nkeys.js'
import type { CalloutSettings } from './security-settings.js'
import type { ConfigBlock, ConfigValue } from './value.js'

export function readCallout(block: ConfigBlock, accountNames: string[]): CalloutSettings {
  const accountOf = (value: ConfigValue): string =>
    [GLOBAL_ACCOUNT, ...accountNames].includes(value.text())
      ? value.text()
      : value.fail(`the account ${value.text()} in ${value.key} is not defined`)
  const issuer = block.require('issuer')
  const users = block.require('auth_users', 'users')
  const account = block.take('account', 'acc')
  const xkey = block.take('xkey', 'key')
  if (!isPublicKey(issuer.text(), 'account')) issuer.expected("an account's public key, which begins with A")
  if (xkey && !isPublicKey(xkey.text(), 'curve')) xkey.expected('a public curve key, which begins with X')
  if (users.items().length === 0) users.fail(`${users.key} needs the user that the service logs in as`)
  return {
    issuer: issuer.text(),
    account: account ? accountOf(account) : GLOBAL_ACCOUNT,
    authUsers: users.texts(),
    xkey: xkey?.text(),
    allowedAccounts: block.take('allowed_accounts')?.items().map(accountOf) ?? [],
  }
}

export function readProxyKeys(block: ConfigBlock): string[] {
  const keys =
    block
      .take('trusted')
      ?.items()
      .map((item) => item.block((proxy) => proxy.require('key'))) ?? []
  return keys.map((key) => (keyBytes(key.text()) ? key.text() : key.expected('a public nkey')))
}
