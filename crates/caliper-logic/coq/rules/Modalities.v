(** [□], [▷], updates and invariants (src/rules/modalities.rs). Masks are Iris's; see Masks.v. *)

From Caliper Require Export Goal Masks.

Section modalities.
  Context `{!caliperGS Σ}.
  Implicit Types (H : list (hypothesis Σ)) (P Q G : iProp Σ) (p : bool) (E : coPset).

  Lemma rule_always_intro H P : (shared H ⊩ P) → H ⊩ □ P.
  Proof. intros <-. rewrite {1}holds_shared. iIntros "[$ _]". Qed.

  Lemma rule_persistent p P P' H G :
    is_persistent P → P = P' ∨ P = (□ P')%I → ((true, P') :: H ⊩ G) → (p, P) :: H ⊩ G.
  Proof. intros ?%is_persistent_sound HP <-. rewrite holds_cons /=. destruct HP; subst; iIntros "[#$ $]". Qed.

  (** * Later *)

  Lemma rule_later_intro H P : (H ⊩ P) → H ⊩ ▷ P.
  Proof. intros ->. apply bi.later_intro. Qed.

  Lemma rule_next H H' P : all_strip H H' → (H' ⊩ P) → H ⊩ ▷ P.
  Proof. by intros ->%holds_strip ->. Qed.

  Inductive distributes : iProp Σ → iProp Σ → Prop :=
    | distributes_sep P Q : distributes (P ∗ Q) (▷ P ∗ ▷ Q)
    | distributes_and P Q : distributes (P ∧ Q) (▷ P ∧ ▷ Q)
    | distributes_or P Q : distributes (P ∨ Q) (▷ P ∨ ▷ Q)
    | distributes_exists A (P : A → iProp Σ) : Inhabited A → distributes (∃ x, P x) (∃ x, ▷ P x)
    | distributes_forall A (P : A → iProp Σ) : distributes (∀ x, P x) (∀ x, ▷ P x)
    | distributes_always P : distributes (□ P) (□ ▷ P).

  Lemma rule_distribute_later p P P' H G : distributes P P' → ((p, P') :: H ⊩ G) → (p, ▷ P)%I :: H ⊩ G.
  Proof.
    intros HP <-. simpl. do 2 f_equiv. destruct HP.
    - by rewrite bi.later_sep.
    - by rewrite bi.later_and.
    - by rewrite bi.later_or.
    - by rewrite bi.later_exist.
    - by rewrite bi.later_forall.
    - by rewrite bi.later_intuitionistically.
  Qed.

  Lemma rule_lob H P : nothing_spatial H = true → ((true, ▷ P)%I :: H ⊩ P) → H ⊩ P.
  Proof. intros ->%holds_nothing_spatial HP. iIntros "#H". iLöb as "IH". iApply HP. simpl. auto. Qed.

  (** * Updates *)

  (** The goal is an [rwp] at [E], or an update from [E]. *)
  Inductive absorbs E : iProp Σ → Prop :=
    | absorbs_rwp e Φ : absorbs E (rwp e E Φ)
    | absorbs_update E' P : absorbs E (|={E,E'}=> P).

  Lemma absorb E H H' G : absorbs E G → (H' ⊩ G) → (holds H ⊢ |={E}=> holds H') → H ⊩ G.
  Proof. intros HG -> ->. destruct HG; [apply fupd_rwp|apply fupd_trans]. Qed.

  Lemma rule_timeless E p P H G : is_timeless P → absorbs E G → ((p, P) :: H ⊩ G) → (p, ▷ P)%I :: H ⊩ G.
  Proof.
    intros ?%is_timeless_sound ??. eapply absorb; [done..|]. simpl.
    rewrite bi.later_intuitionistically_if_2. destruct p; simpl; by iIntros "[>$ $]".
  Qed.

  Lemma rule_update_intro E1 E2 H P :
    E2 ⊆ E1 → (E1 = E2 ∧ (H ⊩ P)) ∨ ((false, |={E2,E1}=> True)%I :: H ⊩ P) → H ⊩ |={E1,E2}=> P.
  Proof.
    intros ? [[-> ->]| <-]; [apply fupd_intro|]. iIntros "$". iApply fupd_mask_intro; [done|]. simpl. auto.
  Qed.

  (** The goal before and after an update from [E1] to [E2] has been run. *)
  Inductive runs : coPset → coPset → iProp Σ → iProp Σ → Prop :=
    | runs_within E1 E G : absorbs E G → E1 ⊆ E → runs E1 E1 G G
    | runs_across E1 E2 E3 Q : runs E1 E2 (|={E1,E3}=> Q) (|={E2,E3}=> Q).

  Lemma rule_update_elim E1 E2 p P H G G' :
    runs E1 E2 G G' → ((false, P) :: spend p (|={E1,E2}=> P) H ⊩ G') → (p, |={E1,E2}=> P)%I :: H ⊩ G.
  Proof.
    intros [E' E G'' ??|E E' E'' Q] HG.
    - eapply absorb; [done..|]. rewrite holds_spend bi.intuitionistically_if_elim.
      iIntros "[HP $]". by iApply fupd_mask_mono.
    - rewrite holds_spend bi.intuitionistically_if_elim. iIntros "[>HP H]". iApply HG. by iFrame.
  Qed.

  Lemma rule_freeze E p l v H G : absorbs E G → ((true, l ↦□ v)%I :: H ⊩ G) → (p, l ↦ v)%I :: H ⊩ G.
  Proof.
    intros. eapply absorb; [done..|]. rewrite holds_cons /=. iIntros "[Hl $]".
    by iMod (points_to_freeze with "Hl") as "#$".
  Qed.

  (** * Invariants *)

  Lemma rule_inv_alloc N E p P H G :
    absorbs E G → ((true, inv N P) :: spend p (▷ P) H ⊩ G) → (p, ▷ P)%I :: H ⊩ G.
  Proof.
    intros. eapply absorb; [done..|]. etrans; [apply holds_spend|].
    rewrite (bi.intuitionistically_if_elim p) /=. iIntros "[HP $]".
    by iMod (inv_alloc N with "HP") as "#$".
  Qed.

  Inductive atomic : expr → Prop :=
    | atomic_unary form v : form ∈ [Alloc; Load; Rand; AllocTape] → atomic (Un form (Val v))
    | atomic_binary form v w : form ∈ [Store; TapeRand] → atomic (Bin form (Val v) (Val w)).

  (** The goal before and after the invariant [N] is opened. *)
  Inductive opens (N : namespace) P E : iProp Σ → iProp Σ → Prop :=
    | opens_update E' Q : opens N P E (|={E,E'}=> Q) (|={E ∖ ↑N}=> ▷ P ∗ |={E,E'}=> Q)
    | opens_rwp K e Φ :
        atomic e →
        opens N P E (rwp (fill K e) E Φ) (rwp e (E ∖ ↑N) (λ v, ▷ P ∗ rwp (fill K (Val v)) E Φ)%I).

  Lemma rule_inv_open N E p P H G G' :
    ↑N ⊆ E → opens N P E G G' → ((false, ▷ P)%I :: (p, inv N P) :: H ⊩ G') → (p, inv N P) :: H ⊩ G.
  Proof.
    intros ? Hopens HG.
    assert (holds ((p, inv N P) :: H) ⊢ |={E,E ∖ ↑N}=> G' ∗ (▷ P ={E ∖ ↑N,E}=∗ True)) as ->.
    { rewrite holds_cons -HG /=. iIntros "[#Hinv $]". iMod (inv_acc with "Hinv") as "[$ $]"; [done|].
      destruct p; simpl; auto. }
    destruct Hopens.
    - iIntros ">[>[HP HG] Hclose]". by iMod ("Hclose" with "HP").
    - iIntros "H". iApply rwp_sequence. iMod "H" as "[$ Hclose]".
      iIntros "!>" (v) "[HP $]". by iApply "Hclose".
  Qed.
End modalities.
