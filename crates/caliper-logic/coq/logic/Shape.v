(** What the kernel reads off the syntax of an assertion (src/shape.rs).

    Branches and definitions are Coq's own. To show one of these judgements of a branch is to take cases, and
    to show it of a structural definition is an induction, as in the kernel. *)

From Caliper Require Export Rwp.

Section shape.
  Context `{!caliperGS Σ}.
  Implicit Types P Q : iProp Σ.

  Inductive is_persistent : iProp Σ → Prop :=
    | persistent_pure φ : is_persistent ⌜φ⌝
    | persistent_read_only l v : is_persistent (l ↦□ v)
    | persistent_always P : is_persistent (□ P)
    | persistent_inv N P : is_persistent (inv N P)
    | persistent_sep P Q : is_persistent P → is_persistent Q → is_persistent (P ∗ Q)
    | persistent_and P Q : is_persistent P → is_persistent Q → is_persistent (P ∧ Q)
    | persistent_or P Q : is_persistent P → is_persistent Q → is_persistent (P ∨ Q)
    | persistent_exists A (P : A → iProp Σ) : (∀ x, is_persistent (P x)) → is_persistent (∃ x, P x)
    | persistent_forall A (P : A → iProp Σ) : (∀ x, is_persistent (P x)) → is_persistent (∀ x, P x)
    | persistent_later P : is_persistent P → is_persistent (▷ P)
    | persistent_implies φ P : is_persistent P → is_persistent (⌜φ⌝ → P)
    | persistent_wand φ P : is_persistent P → is_persistent (⌜φ⌝ -∗ P).

  Theorem is_persistent_sound P : is_persistent P → Persistent P.
  Proof. induction 1; apply _. Qed.

  Inductive is_timeless : iProp Σ → Prop :=
    | timeless_pure φ : is_timeless ⌜φ⌝
    | timeless_points_to l v : is_timeless (l ↦ v)
    | timeless_read_only l v : is_timeless (l ↦□ v)
    | timeless_tape α N ks : is_timeless (α ↪ (N; ks))
    | timeless_spec M m : is_timeless (spec M m)
    | timeless_sep P Q : is_timeless P → is_timeless Q → is_timeless (P ∗ Q)
    | timeless_and P Q : is_timeless P → is_timeless Q → is_timeless (P ∧ Q)
    | timeless_or P Q : is_timeless P → is_timeless Q → is_timeless (P ∨ Q)
    | timeless_exists A (P : A → iProp Σ) : (∀ x, is_timeless (P x)) → is_timeless (∃ x, P x)
    | timeless_forall A (P : A → iProp Σ) : (∀ x, is_timeless (P x)) → is_timeless (∀ x, P x)
    | timeless_always P : is_timeless P → is_timeless (□ P)
    | timeless_implies φ P : is_timeless P → is_timeless (⌜φ⌝ → P)
    | timeless_wand φ P : is_timeless P → is_timeless (⌜φ⌝ -∗ P).

  Theorem is_timeless_sound P : is_timeless P → Timeless P.
  Proof. induction 1; apply _. Qed.

  (** [strip_later]: one [▷] comes off wherever [▷] commutes up to the top. *)
  Inductive strips : iProp Σ → iProp Σ → Prop :=
    | strips_later P : strips (▷ P) P
    | strips_sep P P' Q Q' : strips P P' → strips Q Q' → strips (P ∗ Q) (P' ∗ Q')
    | strips_and P P' Q Q' : strips P P' → strips Q Q' → strips (P ∧ Q) (P' ∧ Q')
    | strips_or P P' Q Q' : strips P P' → strips Q Q' → strips (P ∨ Q) (P' ∨ Q')
    | strips_exists A (P P' : A → iProp Σ) : (∀ x, strips (P x) (P' x)) → strips (∃ x, P x) (∃ x, P' x)
    | strips_forall A (P P' : A → iProp Σ) : (∀ x, strips (P x) (P' x)) → strips (∀ x, P x) (∀ x, P' x)
    | strips_always P P' : strips P P' → strips (□ P) (□ P')
    | strips_nothing P : strips P P.

  Theorem strips_sound P P' : strips P P' → P ⊢ ▷ P'.
  Proof.
    induction 1.
    - done.
    - rewrite bi.later_sep. by apply bi.sep_mono.
    - rewrite bi.later_and. by apply bi.and_mono.
    - rewrite bi.later_or. by apply bi.or_mono.
    - rewrite -bi.later_exist_2. by apply bi.exist_mono.
    - rewrite bi.later_forall. by apply bi.forall_mono.
    - rewrite bi.later_intuitionistically. by f_equiv.
    - apply bi.later_intro.
  Qed.

  (** [lift]: how the rules for connectives see through [⌜ ⌝]. *)
  Inductive lifts : iProp Σ → iProp Σ → Prop :=
    | lifts_and φ ψ : lifts ⌜φ ∧ ψ⌝ (⌜φ⌝ ∧ ⌜ψ⌝)
    | lifts_or φ ψ : lifts ⌜φ ∨ ψ⌝ (⌜φ⌝ ∨ ⌜ψ⌝)
    | lifts_implies (φ ψ : Prop) : lifts ⌜φ → ψ⌝ (⌜φ⌝ → ⌜ψ⌝)
    | lifts_not φ : lifts ⌜¬ φ⌝ (⌜φ⌝ → False)
    | lifts_forall A (φ : A → Prop) : lifts ⌜∀ x, φ x⌝ (∀ x, ⌜φ x⌝)
    | lifts_exists A (φ : A → Prop) : lifts ⌜∃ x, φ x⌝ (∃ x, ⌜φ x⌝)
    | lifts_nothing P : lifts P P.

  Theorem lifts_sound P P' : lifts P P' → P ⊣⊢ P'.
  Proof.
    destruct 1; [apply bi.pure_and|apply bi.pure_or|apply bi.pure_impl|apply bi.pure_impl|apply bi.pure_forall
                |apply bi.pure_exist|done].
  Qed.
End shape.
