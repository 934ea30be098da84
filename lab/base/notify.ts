/** Says what is being waited for, and how far it has come if that is known. */
export type Notify = (activity: string, share?: number) => void;
