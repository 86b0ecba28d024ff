import BackupRestoreAccount from '../backup/restore/account.js'

/** natscli's earlier name for `backup restore account`. */
export default class AccountRestore extends BackupRestoreAccount {
  static override hidden = true
}
