import { isValidSubject } from '../../protocol/subject.js'
import { isPublicKey } from '../auth/nkeys.js'
import { RESPONSES_DEFAULT } from '../auth/permissions.js'
import { isBcryptHash, looksLikeBcrypt } from '../auth/secrets.js'
import type { LoginSettings, PermissionSettings, SubjectRule, UserSettings } from './security-settings.js'
import type { ConfigBlock, ConfigValue } from './value.js'

const CONNECTION_TYPES = ['STANDARD', 'WEBSOCKET', 'LEAFNODE', 'LEAFNODE_WS', 'MQTT', 'MQTT_WS', 'IN_PROCESS']

/** The users of all accounts, whose names must differ. */
export class UserList {
  private readonly byName = new Map<string, UserSettings>()

  get all(): UserSettings[] {
    return [...this.byName.values()]
  }

  has(name: string): boolean {
    return this.byName.has(name)
  }

  read(list: ConfigValue | undefined, defaults: Pick<UserSettings, 'account' | 'permissions'>): void {
    for (const item of list?.items() ?? []) {
      const user = item.block(readUser)
      if (this.has(user.name)) item.fail(`the user ${JSON.stringify(user.name)} is defined twice`)
      this.byName.set(user.name, { ...defaults, ...user, permissions: user.permissions ?? defaults.permissions })
    }
  }
}

/** Reads the top-level `authorization` block, adding its users to `users`. */
export function readAuthorization(block: ConfigBlock, users: UserList): LoginSettings {
  const login = readLogin(block)
  const list = block.take('users')
  if (list && (login.user || login.token)) list.fail('use one user or token, or a list of users, not both')
  const permissions = block.take('default_permissions', 'default_permission', 'permissions')
  if (permissions && !list) permissions.fail(`${permissions.key} applies to a list of users, and there is none`)
  users.read(list, { permissions: permissions?.block(readPermissions) })
  return login
}

export function readLogin(block: ConfigBlock): LoginSettings {
  const user = block.take('user', 'username')?.text()
  const passwordValue = block.take('password', 'pass')
  const password = readSecret(passwordValue)
  const token = readSecret(block.take('token'))
  if (token && user) block.value.fail('use a token or a user and password, not both')
  // A variable for the users below is often named PASS.
  if (password && !user && !passwordValue?.isUsedAsVariable) passwordValue?.fail('a password needs a user')
  const needsProxy = block.take('proxy_required')?.boolean()
  return {
    user,
    password,
    token,
    needsProxy,
    timeoutMs: block.take('timeout')?.durationMs() || undefined,
    isDeclared: true,
  }
}

export function readPermissions(block: ConfigBlock): PermissionSettings {
  const publish = block.take('publish', 'pub', 'import')
  const subscribe = block.take('subscribe', 'sub', 'export')
  const responses = block.take('allow_responses', 'publish_allow_responses')
  return {
    publish: publish && readRule(publish, false),
    subscribe: subscribe && readRule(subscribe, true),
    responses: responses?.isBlock
      ? responses.block(readResponses)
      : responses?.boolean()
        ? RESPONSES_DEFAULT
        : undefined,
  }
}

export function readSubject(value: ConfigValue): string {
  const subject = value.text()
  return isValidSubject(subject) ? subject : value.fail(`${JSON.stringify(subject)} is not a valid subject`)
}

function readUser(block: ConfigBlock): UserSettings {
  const nkey = block.take('nkey')
  const name = block.take('user', 'username')?.text()
  const password = readSecret(block.take('password', 'pass'))
  if (nkey && (name || password)) nkey.fail('a user with an nkey takes no name or password')
  if (nkey && !isPublicKey(nkey.text(), 'user')) nkey.expected("a user's public key, which begins with U")
  const types = block.take('allowed_connection_types', 'connection_types', 'clients')
  return {
    name: nkey?.text() || name || block.value.fail('a user needs a user name or an nkey'),
    isNkey: nkey !== undefined,
    password: password ?? '',
    needsProxy: block.take('proxy_required')?.boolean() ?? false,
    permissions: block.take('permissions', 'permission', 'authorization')?.block(readPermissions),
    connectionTypes: types?.items().map((type) => type.oneOf(...CONNECTION_TYPES)) ?? [],
  }
}

function readSecret(value: ConfigValue | undefined): string | undefined {
  const secret = value?.text()
  if (secret && looksLikeBcrypt(secret) && !isBcryptHash(secret)) {
    value?.fail(`${value.key} begins like a bcrypt hash, but is not a whole one`)
  }
  return secret
}

function readRule(value: ConfigValue, takesQueues: boolean): SubjectRule {
  const subjects = (list: ConfigValue | undefined): string[] =>
    list?.items().map((item) => {
      const words = item.text().trim().split(/\s+/)
      return takesQueues && words.length === 2 && words.every(isValidSubject) ? words.join(' ') : readSubject(item)
    }) ?? []
  const { allow, deny } = value.isBlock
    ? value.block((block) => ({ allow: subjects(block.take('allow')), deny: subjects(block.take('deny')) }))
    : { allow: subjects(value), deny: [] }
  // As in nats-server, an empty list of allowed subjects is no list.
  return { allow: allow.length > 0 ? allow : undefined, deny }
}

function readResponses(block: ConfigBlock): PermissionSettings['responses'] {
  return {
    max: block.take('max', 'max_msgs', 'max_messages', 'max_responses')?.integer(-Infinity) || RESPONSES_DEFAULT.max,
    ttlMs: block.take('expires', 'expiration', 'ttl')?.durationMs({ allowNegative: true }) || RESPONSES_DEFAULT.ttlMs,
  }
}
