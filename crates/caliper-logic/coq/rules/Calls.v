(** The rules that prove and use [halts[{P} e {v, Q}]] (src/rules/calls.rs, and [Refine]). *)

From Caliper Require Export Goal Triples Hall.

(** What the kernel asks of a set [ν] of outcomes. The entailment is proved from the facts alone. *)
Inductive covered {A} (facts : list Prop) (P : heap_assertion) e (φ : val → A → Prop) (ν : distr A) : Prop :=
  | covered_always : (∀ v, related φ ν v) → covered facts P e φ ν
  | covered_event P' Q' :
      P' = P ∨ P' = HPure True → (mass ν <= call_halts P' e Q')%R →
      (∀ Σ (G : caliperGS Σ), map given facts ⊩ ∀ v, asserted (Q' v) -∗ ⌜related φ ν v⌝) →
      covered facts P e φ ν.

Inductive call_couples {A} (facts : list Prop) P e Q (φ : val → A → Prop) : distr A → Prop :=
  | couples_one w m : (w <= call_halts P e Q)%R → (∀ v, φ v m) → call_couples facts P e Q φ [(w, m)]
  | couples_hall μ :
      call_halts P e Q = 1%R → (∀ ν, ν `sublist_of` μ → ν ≠ [] → covered facts P e φ ν) →
      call_couples facts P e Q φ μ.

Definition all_true : list Prop → Prop := Forall (λ φ : Prop, φ).

Lemma from_facts `{!caliperGS Σ} facts (G : iProp Σ) : all_true facts → (map given facts ⊩ G) → ⊢ G.
Proof. induction 1 as [|φ facts Hφ _ IH]; [done|]. intros. by apply IH, (add_fact _ _ _ Hφ). Qed.

Lemma sublist_mass {A} (ν μ : distr A) : ν `sublist_of` μ → nonneg μ → (mass ν <= mass μ)%R.
Proof.
  unfold mass, expect. induction 1 as [|[w x] ??? IH|[w x] ??? IH]; intros Hμ; simpl; [lra|..];
    (assert (0 <= w)%R by (eapply Hμ; left)); (lapply IH; [lra|intros ???; eapply Hμ; by right]).
Qed.

Lemma call_matches {A} facts P e Q φ (μ : distr A) σ rest :
  all_true facts → subdist μ → call_couples facts P e Q φ μ → describes P σ → apart σ rest →
  matches μ (e, merged σ rest) (λ m ρ, beside Q rest ρ ∧ ∃ v, ρ.1 = Val v ∧ φ v m).
Proof.
  intros Hfacts Hμ Hcouples ??. destruct Hcouples as [w m Hw%call_halts_attained ?|μ Hone Hsets].
  { intros T g ?? Hg. rewrite /expect /= Rplus_0_r. apply Hw; auto. intros ρ Hρ. apply Hg. split; [done|].
    destruct Hρ as (v & ? & ? & _ & _ & _ & ->). by exists v. }
  assert (reaches 1 (e, merged σ rest) (beside Q rest)) by (apply (call_halts_attained _ P); done || lra).
  apply matches_hall; [done|by intros ? (? & ? & ? & _ & _ & _ & ->)|].
  intros ν Hν Hne. destruct (Hsets ν Hν Hne) as [?|P' Q' HP' Hw%call_halts_attained Hentails].
  - destruct Hμ as [?%(sublist_mass ν) ?]; [|done]. apply (Rle_trans _ 1); [lra|].
    eapply reaches_yields; [done|]. intros ? (? & ? & ? & _ & _ & _ & ->). eauto.
  - assert (∃ rest', reaches (mass ν) (e, merged σ rest) (beside Q' rest')) as [rest' ?].
    { destruct HP' as [-> | ->]; [exists rest; by apply Hw|]. exists (merged σ rest).
      rewrite -{1}(merged_empty (merged σ rest)). apply Hw; [done|apply apart_empty]. }
    eapply reaches_yields; [done|]. intros ? (v & σ' & ? & HQ & _ & _ & ->). eexists _, _. split; [done|].
    eapply entailed, HQ. intros G. iApply (from_facts _ _ Hfacts (Hentails _ G)).
Qed.

Section calls.
  Context `{!caliperGS Σ}.
  Implicit Types (H Δ : list (hypothesis Σ)) (P : heap_assertion) (Q : val → heap_assertion).

  Lemma rule_refine_call M m P e Q (facts : list Prop) H :
    (∀ Σ' (G : caliperGS Σ'), map given facts ⊩ spec M m ∗ asserted P -∗ rwp e ⊤ (λ v, asserted (Q v))) →
    map given facts ++ H ⊩ ⌜model_halts M m <= call_halts P e Q⌝%R.
  Proof.
    induction facts as [|φ facts IH]; intros Hrwp.
    - apply bi.pure_intro, call_soundness. intros G. iApply Hrwp. done.
    - apply use_fact. intros Hφ. apply IH. intros. apply (add_fact _ _ _ Hφ), Hrwp.
  Qed.

  Lemma rule_call P e Q H G :
    ((true, asserted P -∗ rwp e ∅ (λ v, asserted (Q v)))%I :: H ⊩ G) → (H ⊩ ⌜call_halts P e Q = 1%R⌝) → H ⊩ G.
  Proof.
    intros HG Hone. apply (provided _ _ _ Hone). intros ?. rewrite -HG /=. iIntros "$ !> HP".
    iApply (rwp_move []). iIntros (τ) "Hτ". iDestruct (lend P Q with "Hτ HP") as (σ rest (? & ? & ->)) "Hback".
    iExists (beside Q rest). iSplit; [iPureIntro; apply (call_halts_attained _ P); done || lra|].
    iIntros (ρ ?). iMod ("Hback" with "[//]") as (v ->) "[$ HQ]". iModIntro. by iApply rwp_value.
  Qed.

  (** [facts] are those among the hypotheses. The conditions are the side conditions and the entailments. *)
  Lemma rule_couple_call M m p P e Q φ E Φ (facts : list Prop) Δ H H' :
    let whole := Δ ++ (p, spec M m) :: H in
    is_value e = false → all_strip H H' → (whole ⊩ ⌜all_true facts⌝) →
    (Δ ++ shared ((p, spec M m) :: H) ⊩ asserted P) →
    (∀ v m', (false, asserted (Q v)) :: given (φ v m') :: (false, spec M m') :: H' ⊩ |={E}=> Φ v) →
    (whole ⊩ ⌜(0 < mass (outcomes (step_of M m)))%R ∧ call_couples facts P e Q φ (outcomes (step_of M m))⌝) →
    whole ⊩ rwp e E Φ.
  Proof.
    intros whole _ Hstrip Hfacts HP Hnext Hconditions. apply (provided _ _ _ Hfacts). intros ?.
    apply (provided _ _ _ Hconditions). intros [Hmass ?].
    rewrite holds_split HP holds_cons (holds_strip _ _ Hstrip). iIntros "(HP & Hm & H)".
    iApply (rwp_model_move [] with "Hm").
    { destruct (step_of M m); try done. revert Hmass. rewrite /mass /expect /=. lra. }
    iIntros (τ) "Hτ". iDestruct (lend P Q with "Hτ HP") as (σ rest (? & ? & ->)) "Hback". iExists _. iSplit.
    { iPureIntro. eapply call_matches; [done|apply outcomes_subdist, step_well_formed|done..]. }
    iIntros (m' ρ (? & v & Hv & ?)) "!> Hm". iMod ("Hback" with "[//]") as (v' Hv') "[$ HQ]".
    rewrite Hv in Hv' *. injection Hv' as <-. iModIntro. iApply rwp_value. iApply (Hnext v m'). simpl. by iFrame.
  Qed.
End calls.
