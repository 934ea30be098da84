/** The Linux whose TCP the model follows. A result of the model gives it as its kernel. */
export const MODELLED_KERNEL = '6.12';
