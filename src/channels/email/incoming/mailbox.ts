/** An open connection to a mailbox, over either protocol. */
export interface Mailbox {
  /** Oldest first. An id stays the same from one connection to the next. */
  list(): Promise<string[]>;
  /** Undefined if the server will not give it now. Throws `invalid-input` for one that is too large. */
  read(id: string): Promise<Buffer | undefined>;
  /** Does nothing where the protocol has no flags. */
  mark(id: string, flag: '\\Seen' | '\\Flagged'): Promise<void>;
  /** False if the server refuses. */
  remove(id: string): Promise<boolean>;
  /** Never throws. Mail whose removal it fails to commit is found again, as a duplicate. */
  close(): Promise<void>;
}

/** How long a server may keep silent when an answer is due. */
export const PATIENCE = 30_000;
