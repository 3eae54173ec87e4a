(** The rules that step the model, and those that connect it to probabilities (src/rules/models.rs). *)

From Caliper Require Export Goal Adequacy Bounds.

(** A hypothesis [α ↪ (N; ks)]. *)
Record held := Held { held_persistent : bool; held_label : label; held_bound : nat; held_entries : list nat }.

Definition push (k : nat) (t : held) : held :=
  Held false (held_label t) (held_bound t) (held_entries t ++ [k]).

(** Each sample joins the end of the tape at its position. A position may be listed twice. *)
Fixpoint push_all (listed ks : list nat) (ts : list held) : list held :=
  match listed, ks with
  | i :: listed, k :: ks => push_all listed ks (alter (push k) i ts)
  | _, _ => ts
  end.

(** The label and the bound at each listed position. *)
Definition picks (ts : list held) : list nat → list (label * nat) → Prop :=
  Forall2 (λ i key, (λ t, (held_label t, held_bound t)) <$> ts !! i = Some key).

Section tapes.
  Context `{!caliperGS Σ}.

  Definition holding : list held → list (hypothesis Σ) :=
    map (λ t, (held_persistent t, held_label t ↪ (held_bound t; held_entries t)))%I.

  Lemma holding_access ts i t :
    ts !! i = Some t →
    holds (holding ts) ⊢
      held_label t ↪ (held_bound t; held_entries t) ∗
      ∀ k, held_label t ↪ (held_bound t; held_entries t ++ [k]) -∗ holds (holding (alter (push k) i ts)).
  Proof.
    revert i. induction ts as [|t' ts IH]; intros [|i] Hi; simplify_eq/=.
    - rewrite bi.intuitionistically_if_elim. iIntros "[$ $]". auto.
    - rewrite (IH _ Hi). iIntros "($ & $ & $)".
  Qed.

  Lemma holding_bounds ts listed keys σ :
    picks ts listed keys → state_interp σ -∗ holds (holding ts) -∗ ⌜Forall2 (has_bound σ) keys.*1 keys.*2⌝.
  Proof.
    induction 1 as [|i key listed keys (t & Hi & ->)%fmap_Some _ IH]; [by iIntros "_ _ /="|].
    iIntros "Hσ H". iDestruct (IH with "Hσ H") as %?.
    iDestruct (holding_access _ _ _ Hi with "H") as "[Hα _]".
    iDestruct (tape_lookup with "Hσ Hα") as %?. iPureIntro. constructor; [by eexists|done].
  Qed.

  Lemma holding_presample ts listed keys ks σ :
    picks ts listed keys → in_range ks keys.*2 →
    state_interp σ -∗ holds (holding ts) ==∗
    state_interp (presample keys.*1 ks σ) ∗ holds (holding (push_all listed ks ts)).
  Proof.
    revert ts keys ks σ. induction listed as [|i listed IH]; intros ts keys ks σ.
    { intros ->%Forall2_nil_inv_l _. by iIntros "$ $". }
    intros (key & keys' & (t & Hi & ->)%fmap_Some & Hrest & ->)%Forall2_cons_inv_l.
    intros (k & ks' & ? & ? & ->)%Forall2_cons_inv_r. iIntros "Hσ H".
    iDestruct (holding_access _ _ _ Hi with "H") as "[Hα H]". iDestruct (tape_lookup with "Hσ Hα") as %Hα.
    iDestruct (tape_in_range with "Hα") as %?. csimpl. rewrite Hα.
    iMod (tape_update _ _ _ _ (held_entries t ++ [k]) with "Hσ Hα") as "[Hσ Hα]".
    { by rewrite Forall_app Forall_singleton. }
    iApply (IH with "Hσ (H Hα)"); [|done]. eapply Forall2_impl; [done|]. intros j key <-.
    destruct (decide (i = j)) as [<-|]; [by rewrite list_lookup_alter Hi|by rewrite list_lookup_alter_ne].
  Qed.
End tapes.

(** * Model steps

    Each has the kernel's premise that the program is not a value. The paper's [rwp] needs it; this one does
    not. *)

Section model_steps.
  Context `{!caliperGS Σ} (M : model) (m : states M) (p : bool) (E : coPset) (Φ : val → iProp Σ).
  Implicit Types (H : list (hypothesis Σ)).

  Notation d := (step_of M m).
  Notation before H := ((p, spec M m) :: H).

  Lemma can_step_not_final : can_step d → is_final d = false.
  Proof. intros. apply mass_not_final, can_step_sound; [apply step_well_formed|done]. Qed.

  Lemma model_steps_alone (φ : states M → Prop) e H H' :
    is_final d = false → always φ d → all_strip H H' →
    (∀ m', φ m' → (false, spec M m') :: H' ⊩ rwp e E Φ) → before H ⊩ rwp e E Φ.
  Proof.
    intros ?? Hstrip Hnext. pose proof (step_well_formed M m).
    rewrite holds_cons (holds_strip _ _ Hstrip). iIntros "[Hm H]".
    iApply (rwp_model_move [] with "Hm"); [done|]. iIntros (σ) "Hσ".
    iExists _. iSplit; [iPureIntro; by apply matches_still, outcomes_subdist|].
    iIntros (m' ρ [? ->]) "!> Hm !> {$Hσ}". iApply Hnext; [by eapply always_sound|]. by iFrame.
  Qed.

  Lemma rule_spec_det m' e H H' :
    is_value e = false → all_strip H H' →
    ((false, spec M m') :: H' ⊩ rwp e E Φ) →
    (before H ⊩ ⌜has_mass_one d⌝) → (before H ⊩ ⌜always (λ s, s = m') d⌝) →
    before H ⊩ rwp e E Φ.
  Proof.
    intros _ ?? Hmass Hnext. apply (provided _ _ _ Hmass). intros Hone.
    apply (provided _ _ _ Hnext). intros ?.
    eapply model_steps_alone; [|done..|by intros ? ->].
    apply mass_not_final. rewrite has_mass_one_sound //; [lra|apply step_well_formed].
  Qed.

  Lemma rule_spec_step (φ : states M → Prop) e H H' :
    is_value e = false → all_strip H H' →
    (∀ m', given (φ m') :: (false, spec M m') :: H' ⊩ rwp e E Φ) →
    (before H ⊩ ⌜can_step d⌝) → (before H ⊩ ⌜always φ d⌝) →
    before H ⊩ rwp e E Φ.
  Proof.
    intros _ ? Hnext Hstep Hφ. apply (provided _ _ _ Hstep). intros ?%can_step_not_final.
    apply (provided _ _ _ Hφ). intros ?. eapply model_steps_alone; [done..|].
    intros. by eapply add_fact, Hnext.
  Qed.

  Lemma rule_couple_rand (φ : list nat → states M → Prop) K (bound : Z) H H' :
    all_strip H H' →
    (∀ k m', given (φ [k] m') :: given (Z.of_nat k ≤ bound)%Z :: (false, spec M m') :: H' ⊩
             rwp (fill K (Val (NatV k))) E Φ) →
    (before H ⊩ ⌜can_step d⌝) → (before H ⊩ ⌜certified d φ [Z.to_nat bound] ∧ (0 ≤ bound)%Z⌝) →
    before H ⊩ rwp (fill K (Un Rand (Val (IntV bound)))) E Φ.
  Proof.
    intros Hstrip Hnext Hstep Hφ. apply (provided _ _ _ Hstep). intros ?%can_step_not_final.
    apply (provided _ _ _ Hφ). intros [Hcoupling [N ->]%Z_of_nat_complete]. rewrite Nat2Z.id in Hcoupling.
    apply certified_sound in Hcoupling; [|apply step_well_formed].
    rewrite holds_cons (holds_strip _ _ Hstrip). iIntros "[Hm H]".
    iApply (rwp_model_move with "Hm"); [done|]. iIntros (σ) "Hσ". iExists _. iSplit.
    { iPureIntro. eapply matches_coupling; [|done]. intros T. apply admissible_rand. }
    iIntros (m' ρ (ks & [(k & ? & ? & ->%Forall2_nil_inv_r & ->)%Forall2_cons_inv_r ?] & ->)).
    iIntros "!> Hm !> {$Hσ}". iApply (Hnext k m'). simpl. iFrame. auto with lia.
  Qed.

  (** The tapes [ts] are held before the step, and not under [▷]. *)
  Lemma rule_couple_tapes (φ : list nat → states M → Prop) ts listed keys e H H' :
    is_value e = false → picks ts listed keys → all_strip H H' →
    (∀ ks m', length ks = length listed →
       given (φ ks m') :: given (in_range ks keys.*2) :: (false, spec M m') ::
       holding (push_all listed ks ts) ++ H' ⊩ rwp e E Φ) →
    (before (holding ts ++ H) ⊩ ⌜can_step d⌝) → (before (holding ts ++ H) ⊩ ⌜certified d φ keys.*2⌝) →
    before (holding ts ++ H) ⊩ rwp e E Φ.
  Proof.
    intros _ Hpicks Hstrip Hnext Hstep Hφ. apply (provided _ _ _ Hstep). intros ?%can_step_not_final.
    apply (provided _ _ _ Hφ). intros Hcoupling%certified_sound; [|apply step_well_formed].
    rewrite holds_cons holds_app (holds_strip _ _ Hstrip). iIntros "(Hm & Hts & H)".
    iApply (rwp_model_move [] with "Hm"); [done|]. iIntros (σ) "Hσ".
    iDestruct (holding_bounds with "Hσ Hts") as %Hbounds; [done|]. iExists _. iSplit.
    { iPureIntro. eapply matches_coupling; [|done]. intros T HT.
      apply (admissible_presamples _ _ _ _ _ HT Hbounds). }
    iIntros (m' ρ (ks & [Hks ?] & ->)) "!> Hm".
    iMod (holding_presample with "Hσ Hts") as "[$ Hts]"; [done..|].
    iApply (Hnext ks m'); [by rewrite (Forall2_length _ _ _ Hks) (Forall2_length _ _ _ Hpicks) fmap_length|].
    rewrite /= holds_app. by iFrame.
  Qed.
End model_steps.

(** * Probabilities *)

Section probabilities.
  Context `{!caliperGS Σ}.
  Implicit Types (H : list (hypothesis Σ)).

  (** The subgoal is about new resources, which is why only the facts are kept. A derivation does not mention
      the names of the resources, so it proves its goal whatever they are. *)
  Lemma rule_refine M m e (facts : list Prop) H :
    (∀ Σ' (G : caliperGS Σ'), map given facts ⊩ spec M m -∗ rwp e ⊤ (λ _, True)) →
    map given facts ++ H ⊩ ⌜model_halts M m <= halts e⌝%R.
  Proof.
    induction facts as [|φ facts IH]; intros Hrwp.
    - apply bi.pure_intro, (soundness caliperΣ). intros G. iApply Hrwp. done.
    - apply use_fact. intros Hφ. apply IH. intros. apply (add_fact _ _ _ Hφ), Hrwp.
  Qed.

  Lemma rule_terminates M m claim conditions H G :
    certifies M m claim conditions →
    (given (claim (model_halts M m)) :: H ⊩ G) → (H ⊩ ⌜conditions⌝) → H ⊩ G.
  Proof.
    intros ? HG Hall. apply (provided _ _ _ Hall). intros. eapply add_fact, HG. by eapply certifies_sound.
  Qed.
End probabilities.

(** A theorem about numbers, such as [halts[e] = 1], is true. *)
Theorem pure_theorem (φ : Prop) : (∀ Σ (G : caliperGS Σ), @nil (hypothesis Σ) ⊩ ⌜φ⌝) → φ.
Proof.
  intros H. apply (uPred.pure_soundness (M := iResUR caliperΣ)), (fupd_plain_soundness_no_lc ⊤ ⊤ _ 0).
  pose (M := {| step_of (_ : unit) := Final; step_well_formed _ := well_formed_final |}).
  iIntros (Hinv) "_". iMod (resources_alloc Hinv (State ∅ ∅) M ()) as (G _) "_".
  iModIntro. by iApply (H _ G).
Qed.
