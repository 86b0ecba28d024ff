import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'

import {
  createAccount,
  createOperator,
  createUser,
  encodeAccount,
  encodeOperator,
  encodeUser,
  fmtCreds,
} from '@nats-io/jwt'

import { Failure, messageOf } from '../../failure.js'

const OPEN_LIMITS = { subs: -1, data: -1, payload: -1, imports: -1, exports: -1, wildcards: true, conn: -1, leaf: -1 }
const OPEN_STORAGE = { mem_storage: -1, disk_storage: -1, streams: -1, consumer: -1 }

export interface OperatorPlan {
  folder: string
  operator: string
  account: string
  user: string
  port: number
}

interface Party {
  name: string
  public_key: string
  /** Its JWT, or a user's credentials. */
  file: string
}

export interface NewOperator {
  config: string
  operator: Party
  system_account: Party
  system_user: Party
  account: Party
  user: Party
}

/** Writes an operator, two accounts with a user each, their seeds, and a configuration that either server runs. */
export async function createOperatorFolder(plan: OperatorPlan): Promise<NewOperator> {
  const [operator, system, account] = [createOperator(), createAccount(), createAccount()]
  const [systemUser, user] = [createUser(), createUser()]
  const operatorJwt = await encodeOperator(plan.operator, operator, { system_account: system.getPublicKey() })
  const systemJwt = await encodeAccount('SYS', system, { limits: OPEN_LIMITS }, { signer: operator })
  const accountJwt = await encodeAccount(
    plan.account,
    account,
    { limits: { ...OPEN_LIMITS, ...OPEN_STORAGE } },
    { signer: operator },
  )

  const files = new Map<string, string | Uint8Array>()
  const add = (path: string, content: string | Uint8Array): string => {
    files.set(join(plan.folder, path), content)
    return join(plan.folder, path)
  }
  const party = (name: string, key: typeof user, file: string): Party => ({
    name,
    public_key: key.getPublicKey(),
    file,
  })
  add('keys/operator.nk', operator.getSeed())
  add('keys/accounts/SYS.nk', system.getSeed())
  add(`keys/accounts/${plan.account}.nk`, account.getSeed())
  add('.gitignore', 'keys/\ncreds/\nresolver/\nstore/\n')
  const preload = { [system.getPublicKey()]: systemJwt, [account.getPublicKey()]: accountJwt }
  const created = {
    config: add('server.conf', configurationOf(plan, operatorJwt, system.getPublicKey(), preload)),
    operator: party(plan.operator, operator, add('operator.jwt', `${operatorJwt}\n`)),
    system_account: party('SYS', system, add('accounts/SYS.jwt', `${systemJwt}\n`)),
    system_user: party(
      'sys',
      systemUser,
      add('creds/sys.creds', fmtCreds(await encodeUser('sys', systemUser, system), systemUser)),
    ),
    account: party(plan.account, account, add(`accounts/${plan.account}.jwt`, `${accountJwt}\n`)),
    user: party(
      plan.user,
      user,
      add(`creds/${plan.user}.creds`, fmtCreds(await encodeUser(plan.user, user, account), user)),
    ),
  }
  writeAll(plan.folder, files)
  return created
}

function configurationOf(
  { folder, port }: OperatorPlan,
  operatorJwt: string,
  systemKey: string,
  preload: Record<string, string>,
): string {
  // Both servers read paths from their working folder, so these are absolute.
  const quoted = (name: string): string => `"${resolve(folder, name).replace(/["\\]/g, '\\$&')}"`
  return `listen: 127.0.0.1:${port}

jetstream {
  store_dir: ${quoted('store')}
}

operator: ${operatorJwt}
system_account: ${systemKey}

resolver {
  type: full
  dir: ${quoted('resolver')}
  allow_delete: true
}

# Claims that are pushed later replace these.
resolver_preload {
${Object.entries(preload)
  .map(([key, token]) => `  ${key}: ${token}`)
  .join('\n')}
}
`
}

function writeAll(folder: string, files: Map<string, string | Uint8Array>): void {
  try {
    if (existsSync(folder) && readdirSync(folder).length > 0) {
      throw new Failure(`${folder} is not empty`, {
        code: 'folder_not_empty',
        nextStep: 'Name a new folder: keys are never overwritten.',
      })
    }
    for (const [path, content] of files) {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
      writeFileSync(path, content, { mode: 0o600, flag: 'wx' })
    }
  } catch (error) {
    if (error instanceof Failure) throw error
    throw new Failure(`Cannot write to ${folder}: ${messageOf(error)}`, { code: 'file_unwritable', cause: error })
  }
}
