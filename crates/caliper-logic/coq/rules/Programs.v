(** The program rules (src/rules/programs.rs). Each acts in a context [K], at any mask, and strips no [▷]. *)

From Caliper Require Export Goal.

Section programs.
  Context `{!caliperGS Σ} (K : ectx) (E : coPset) (Φ : val → iProp Σ).
  Implicit Types (H : list (hypothesis Σ)) (P G : iProp Σ) (p : bool) (N k : nat).

  Notation running e := (rwp (fill K e) E Φ).

  Lemma rwp_certain e :
    focus e = ([], e) →
    (∀ σ, state_interp σ -∗
       ∃ e' σ', ⌜perform (action_of e) σ = [(e', σ')]⌝ ∗ |==> state_interp σ' ∗ running e')
    ⊢ running e.
  Proof.
    iIntros (?) "H". iApply rwp_step; [done|]. iIntros (σ) "Hσ". iDestruct ("H" with "Hσ") as (e' σ' ->) "H".
    iSplit; [done|]. iIntros (ρ ->%elem_of_list_singleton). by iMod "H".
  Qed.

  Lemma rwp_draw e N H :
    focus e = ([], e) →
    (∀ σ, state_interp σ -∗ holds H -∗ ⌜perform (action_of e) σ = draws N σ⌝) →
    (∀ k, given (k ≤ N) :: H ⊩ running (Val (NatV k))) →
    H ⊩ running e.
  Proof.
    iIntros (? Hdraws Hk) "H". iApply rwp_step; [done|]. iIntros (σ) "Hσ".
    iDestruct (Hdraws with "Hσ H") as %->. iSplit; [done|].
    iIntros (ρ (k & -> & ?%elem_of_upto)%elem_of_list_fmap) "!> {$Hσ}". iApply Hk. simpl. by iFrame.
  Qed.

  (** The kernel's other case, which replaces a program's name by its body, changes nothing here. *)
  Lemma rule_pure e e' H :
    contract e = Some e' → (H ⊩ running e') → (H ⊩ ⌜divides_by_zero e = false⌝) → H ⊩ running e.
  Proof.
    intros He Hnext Hdivisor. apply (provided _ _ _ Hdivisor). intros Hsafe. rewrite Hnext. iIntros "H".
    iApply rwp_certain; [by eapply contract_is_redex|]. iIntros (σ) "Hσ".
    iExists e', σ. rewrite /action_of He Hsafe. by iFrame.
  Qed.

  Lemma rule_alloc v H :
    (∀ l, (false, l ↦ v)%I :: H ⊩ running (Val (LocV l))) → H ⊩ running (Un Alloc (Val v)).
  Proof.
    iIntros (Hl) "H". iApply rwp_certain; [done|]. iIntros (σ) "Hσ". iExists _, _. iSplit; [done|].
    iMod (cell_alloc with "Hσ") as "[$ Hl]"; [apply new_loc_is_new|]. iApply Hl. by iFrame.
  Qed.

  Lemma rule_load p P l v H :
    P = (l ↦ v)%I ∨ P = (l ↦□ v)%I →
    ((p, P) :: H ⊩ running (Val v)) → (p, P) :: H ⊩ running (Un Load (Val (LocV l))).
  Proof.
    iIntros (HP Hv) "H". iApply rwp_certain; [done|]. iIntros (σ) "Hσ".
    iDestruct (cell_lookup σ l v with "Hσ [H]") as %Hl.
    { rewrite holds_cons. iDestruct "H" as "[H _]". destruct HP as [-> | ->]; auto. }
    iExists _, _. iSplit; [by rewrite /= Hl|]. iFrame. by iApply Hv.
  Qed.

  Lemma rule_store p l v w H :
    ((false, l ↦ w)%I :: H ⊩ running (Val UnitV)) →
    (p, l ↦ v)%I :: H ⊩ running (Bin Store (Val (LocV l)) (Val w)).
  Proof.
    intros Hw. rewrite holds_cons. iIntros "[Hl H]". iApply rwp_certain; [done|]. iIntros (σ) "Hσ".
    iDestruct (cell_lookup with "Hσ [$Hl]") as %Hl. iExists _, _. iSplit; [by rewrite /= Hl|].
    iMod (cell_update with "Hσ Hl") as "[$ Hl]". iApply Hw. by iFrame.
  Qed.

  Lemma rule_rand (bound : Z) H :
    (∀ k, given (Z.of_nat k ≤ bound)%Z :: H ⊩ running (Val (NatV k))) → (H ⊩ ⌜0 ≤ bound⌝%Z) →
    H ⊩ running (Un Rand (Val (IntV bound))).
  Proof.
    intros Hk Hbound. apply (provided _ _ _ Hbound). intros [N ->]%Z_of_nat_complete. apply (rwp_draw _ N).
    - done.
    - iIntros (σ) "_ _". by rewrite /action_of /= with_bound_nat.
    - intros k. apply use_fact. intros ?. eapply add_fact, Hk. lia.
  Qed.

  Lemma rule_tape_alloc (bound : Z) H :
    (∀ α, (false, α ↪ (Z.to_nat bound; []))%I :: H ⊩ running (Val (LabelV α))) → (H ⊩ ⌜0 ≤ bound⌝%Z) →
    H ⊩ running (Un AllocTape (Val (IntV bound))).
  Proof.
    intros Hα Hbound. apply (provided _ _ _ Hbound). intros [N ->]%Z_of_nat_complete. rewrite Nat2Z.id in Hα.
    iIntros "H". iApply rwp_certain; [done|]. iIntros (σ) "Hσ".
    iExists _, _. iSplit; [by rewrite /action_of /= with_bound_nat|].
    iMod (tape_alloc with "Hσ") as "[$ Hα]"; [apply new_label_is_new|]. iApply Hα. by iFrame.
  Qed.

  Lemma rule_tape_read p α N k ks H :
    (given (k ≤ N) :: (false, α ↪ (N; ks))%I :: H ⊩ running (Val (NatV k))) →
    (p, α ↪ (N; k :: ks))%I :: H ⊩ running (Bin TapeRand (Val (LabelV α)) (Val (NatV N))).
  Proof.
    intros Hk. rewrite holds_cons. iIntros "[Hα H]". iApply rwp_certain; [done|]. iIntros (σ) "Hσ".
    iDestruct (tape_lookup with "Hσ Hα") as %Hα. iDestruct (tape_in_range with "Hα") as %[??]%Forall_cons.
    iExists _, _. iSplit; [by rewrite /action_of /= with_bound_nat /= Hα decide_True|].
    iMod (tape_update with "Hσ Hα") as "[$ Hα]"; [done|]. iApply Hk. simpl. by iFrame.
  Qed.

  Lemma rule_tape_empty p α N H :
    (∀ k, given (k ≤ N) :: (p, α ↪ (N; []))%I :: H ⊩ running (Val (NatV k))) →
    (p, α ↪ (N; []))%I :: H ⊩ running (Bin TapeRand (Val (LabelV α)) (Val (NatV N))).
  Proof.
    apply rwp_draw; [done|]. intros σ. rewrite holds_cons. iIntros "Hσ [Hα _]".
    iDestruct (tape_lookup with "Hσ Hα") as %Hα. by rewrite /action_of /= with_bound_nat /= Hα.
  Qed.

  Lemma rule_value v H : (H ⊩ |={E}=> Φ v) → H ⊩ rwp (Val v) E Φ.
  Proof. intros ->. apply rwp_value. Qed.

  Lemma rule_bind e H : (H ⊩ rwp e E (λ v, running (Val v))) → H ⊩ running e.
  Proof. intros ->. iIntros "H". iApply (rwp_sequence K e E E). iFrame. auto. Qed.

  Lemma rule_mono p e E' Ψ H :
    E' ⊆ E → (∀ v, (false, Ψ v) :: spend p (rwp e E' Ψ) H ⊩ |={E}=> Φ v) → (p, rwp e E' Ψ) :: H ⊩ rwp e E Φ.
  Proof.
    intros ? HΦ. rewrite holds_spend bi.intuitionistically_if_elim. iIntros "[He H]".
    iApply (rwp_mono with "He"); [done|]. iIntros (v) "HΨ". iApply HΦ. by iFrame.
  Qed.

  Lemma rule_frame p P e H : (spend p P H ⊩ rwp e E Φ) → (p, P) :: H ⊩ rwp e E (λ v, P ∗ Φ v).
  Proof.
    intros He. rewrite holds_spend bi.intuitionistically_if_elim He. iIntros "[HP He]".
    iApply (rwp_mono with "He"); [done|]. by iIntros (v) "$".
  Qed.

  (** What two hypotheses say about each other. *)
  Inductive separated : iProp Σ → iProp Σ → Prop → Prop :=
    | separated_read_only l v l' w : separated (l ↦□ v) (l' ↦□ w) (l = l' → v = w)
    | separated_owned l v l' w : separated (l ↦ v) (l' ↦ w) (l ≠ l')
    | separated_left l v l' w : separated (l ↦ v) (l' ↦□ w) (l ≠ l')
    | separated_right l v l' w : separated (l ↦□ v) (l' ↦ w) (l ≠ l')
    | separated_tapes α N ks β N' js : separated (α ↪ (N; ks)) (β ↪ (N'; js)) (α ≠ β)
    | separated_specs M m M' m' : separated (spec M m) (spec M' m') False.

  Lemma rule_separate p P q Q φ H G :
    separated P Q φ → (given φ :: (p, P) :: (q, Q) :: H ⊩ G) → (p, P) :: (q, Q) :: H ⊩ G.
  Proof.
    intros Hφ HG. apply (provided φ); [|intros; by eapply add_fact, HG].
    rewrite !holds_cons. iIntros "(HP & HQ & _)". destruct Hφ.
    - iApply (read_only_agree with "HP HQ").
    - iApply (points_to_distinct with "HP [$HQ]").
    - iApply (points_to_distinct with "HP [HQ]"). by iRight.
    - iDestruct (points_to_distinct with "HQ [HP]") as %?; [by iRight|done].
    - iApply (tape_distinct with "HP HQ").
    - iApply (spec_exclusive with "HP HQ").
  Qed.
End programs.
