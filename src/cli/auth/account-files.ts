import { mkdirSync, readdirSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { type AccountClaims, readAccountClaims } from '../../broker/auth/claims.js'
import { JWT_BYTES_MAX, JwtError, jwtIn } from '../../broker/auth/jwt.js'
import { Failure, messageOf } from '../../failure.js'
import { invalidFile, readText } from '../../files/text.js'

export const ACCOUNTS_FOLDER = 'nats-auth/accounts'

export interface AccountFile {
  file: string
  claims: AccountClaims
}

export interface PulledAccount {
  account: string
  name: string
  file: string
  outcome: 'created' | 'updated' | 'unchanged' | 'kept_newer'
}

/** The accounts in some JWT files, or in the `.jwt` files of some folders. */
export function readAccountFiles(paths: string[]): AccountFile[] {
  return paths.flatMap((path) => (isFolder(path) ? jwtFilesIn(path) : [path])).map(readAccountFile)
}

/** Writes each account over the file that holds it already, or to `<key>.jwt`. A newer file stays, unless forced. */
export function saveAccounts(folder: string, tokens: string[], force: boolean): PulledAccount[] {
  const known = new Map(readAccountFiles(isFolder(folder) ? [folder] : []).map((each) => [each.claims.sub, each]))
  // All are read before any is written. Reading also proves that a key is a key, and so safe as a file name.
  return tokens.map(readPulledClaims).map(({ sub: account, name, iat, token }) => {
    const local = known.get(account)
    const pulled = { account, name, file: local?.file ?? join(folder, `${account}.jwt`) }
    if (local?.claims.token === token) return { ...pulled, outcome: 'unchanged' }
    if (local && local.claims.iat > iat && !force) return { ...pulled, outcome: 'kept_newer' }
    try {
      mkdirSync(folder, { recursive: true })
      writeFileSync(`${pulled.file}.tmp`, `${token}\n`)
      renameSync(`${pulled.file}.tmp`, pulled.file)
    } catch (error) {
      throw new Failure(`Cannot write ${pulled.file}: ${messageOf(error)}`, { code: 'file_unwritable', cause: error })
    }
    return { ...pulled, outcome: local ? 'updated' : 'created' }
  })
}

function readAccountFile(file: string): AccountFile {
  try {
    return { file, claims: readAccountClaims(jwtIn(readText(file, { bytesMax: JWT_BYTES_MAX }))) }
  } catch (error) {
    throw error instanceof JwtError ? invalidFile(file, error.message) : error
  }
}

function readPulledClaims(token: string): AccountClaims {
  try {
    return readAccountClaims(token)
  } catch (error) {
    throw new Failure(`The server sent an account that is not valid: ${messageOf(error)}`, { code: 'jwt_invalid' })
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory()
  } catch {
    return false
  }
}

/** Hidden files are an editor's or a file manager's. */
function jwtFilesIn(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => /^[^.].*\.jwt$/i.test(name))
    .sort()
    .map((name) => join(folder, name))
}
