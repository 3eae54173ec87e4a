(** The certificates [finite], [ranking] and [variant] (src/termination.rs). *)

From Caliper Require Export Averaging.
#[local] Open Scope R_scope.

Section termination.
  Context (M : model).
  Notation step_at := (step_of M).
  Notation ends s := (is_final (step_of M s)).
  Notation after s := (outcomes (step_of M s)).
  Implicit Types (s : states M) (I : states M → Prop) (h V : states M → R).

  Lemma after_subdist s : subdist (after s).
  Proof. apply outcomes_subdist, step_well_formed. Qed.

  Lemma model_halts_range s : 0 <= model_halts M s <= 1.
  Proof. apply halting_range. Qed.

  Lemma model_halts_final s : ends s = true → model_halts M s = 1.
  Proof. apply (halting_final (chain_of M)). Qed.

  Lemma model_halts_step s : ends s = false → model_halts M s = expect (after s) (model_halts M).
  Proof. apply (halting_step (chain_of M)). Qed.

  (** * finite

      The kernel tells states apart by their syntax, and they may have variables. So two entries of the table
      may be the same state, and a successor that is not found may yet be listed. Neither does harm: [place]
      need only be right where it finds something. *)

  Notation table := (list (states M * R)).

  Definition value_at (t : table) (place : option nat) : R := from_option snd 0 (place ≫= (t !!.)).

  Definition stands_at (t : table) s (place : option nat) : Prop :=
    ∀ j, place = Some j → ∃ x, t !! j = Some (s, x).

  (** [row] is the step of a state, with the place at which each successor is found. *)
  Definition finite_conditions (t : table) : Prop :=
    ∀ i s x, t !! i = Some (s, x) →
      0 <= x <= 1 ∧
      (ends s = true ∨
       ∃ row : distr (states M * option nat),
         after s = map (λ o, (o.1, o.2.1)) row ∧
         (∀ w s' place, (w, (s', place)) ∈ row → stands_at t s' place) ∧
         x <= expect row (λ o, value_at t o.2) ∧
         ∃ s' j, possible row (s', Some j) ∧ (j < i)%nat).

  (** Where the table's excess over the truth is largest, it is so at each successor too. That leads down the
      table to a final state, which has no excess. *)
  Theorem finite_sound t s place :
    finite_conditions t → stands_at t s place → value_at t place <= model_halts M s.
  Proof.
    intros Ht. set (excess i := from_option (λ e, e.2 - model_halts M e.1) 0 (t !! i)).
    destruct (largest excess (length t)) as (top & _ & Htop).
    assert (0 <= excess top).
    { eapply Rle_trans; [|by apply Htop]. unfold excess. rewrite lookup_ge_None_2 by done. simpl. lra. }
    assert (∀ s place, stands_at t s place → value_at t place - model_halts M s <= excess top) as Hbound.
    { intros s' [j|] Hj; [|pose proof (model_halts_range s'); unfold value_at; simpl; lra].
      destruct (Hj j eq_refl) as [x Hx].
      eapply Rle_trans; [|apply (Htop j), Nat.lt_le_incl, (lookup_lt_Some _ _ _ Hx)].
      unfold value_at, excess. simpl. rewrite Hx. simpl. lra. }
    intros Hs%Hbound. destruct (Rle_lt_dec (excess top) 0); [lra|]. exfalso.
    cut (∀ i, excess i < excess top); [intros Hall; specialize (Hall top); lra|]. clear s place Hs.
    intros i. induction (lt_wf i) as [i _ IH]. unfold excess at 1.
    destruct (t !! i) as [[s x]|] eqn:Hi; simpl; [|done]. destruct (Ht _ _ _ Hi) as [? Hcases].
    destruct (ends s) eqn:Hs; [rewrite model_halts_final by done; lra|].
    destruct Hcases as [?|(row & Hrow & Hplaces & Hx & s' & j & Hj & Hearlier)]; [done|].
    assert (∀ f, expect (after s) f = expect row (λ o, f o.1)) as Hexpect.
    { intros f. rewrite Hrow. apply sum_map. }
    destruct (after_subdist s) as [Hnonneg Hmass]. unfold mass in Hmass. rewrite Hexpect in Hmass.
    assert (expect row (λ o, value_at t o.2 - model_halts M o.1) < expect row (λ _, excess top)) as Hless.
    { apply (expect_lt _ _ _ (s', Some j)); [| |done|].
      - intros w o Ho. apply (Hnonneg w o.1). rewrite Hrow. apply elem_of_list_fmap. by exists (w, o).
      - intros [??] (? & ?%Hplaces & _). by apply Hbound.
      - destruct Hj as (w & Hw & _). destruct (Hplaces _ _ _ Hw j eq_refl) as [y Hy].
        generalize (IH j Hearlier). unfold excess at 1, value_at. simpl. by rewrite Hy. }
    rewrite expect_minus, expect_const in Hless. rewrite model_halts_step, Hexpect by done.
    unfold mass in Hless. nra.
  Qed.

  (** * What ranking and variant share *)

  Definition until_final h s : R := if ends s then 0 else h s.

  Definition supermartingale I h (decrease : R) : Prop :=
    ∀ s, I s → ends s = false →
      always I (step_at s) ∧ has_mass_one (step_at s) ∧ 0 <= h s ∧
      mean (until_final h) (step_at s) (λ x, x + decrease <= h s).

  Let diverges s : R := 1 - model_halts M s.

  Lemma supermartingale_step I h ε s :
    supermartingale I h ε → I s → ends s = false →
    (∀ s', possible (after s) s' → I s') ∧ mass (after s) = 1 ∧
    diverges s = expect (after s) diverges ∧ expect (after s) (until_final h) + ε <= until_final h s.
  Proof.
    intros H HI Hs. destruct (H s HI Hs) as (? & Hmass & _ & Hmean). pose proof (step_well_formed M s) as Hwf.
    apply has_mass_one_sound in Hmass; [|done]. repeat split; [intros s'; by apply always_sound|done|..].
    - unfold diverges. rewrite expect_minus, expect_const, Hmass, model_halts_step by done. lra.
    - unfold until_final at 2. rewrite Hs. refine (mean_sound _ _ _ Hwf _ Hmean). intros ?. intros. lra.
  Qed.

  Lemma supermartingale_nonneg I h ε s : supermartingale I h ε → I s → 0 <= until_final h s.
  Proof. intros H HI. unfold until_final. destruct (ends s) eqn:Hs; [lra|by apply H]. Qed.

  Lemma halts_if_bounded s ε b : 0 < ε → (∀ n, INR n * ε * diverges s <= b) → model_halts M s = 1.
  Proof.
    intros ? H. pose proof (model_halts_range s). unfold diverges in H.
    destruct (Rle_lt_dec 1 (model_halts M s)); [lra|].
    destruct (archimedes (ε * (1 - model_halts M s)) b) as [n ?]; [nra|]. specialize (H n). lra.
  Qed.

  (** * ranking *)

  Definition ranking_conditions I h (ε : R) start : Prop := I start ∧ supermartingale I h ε ∧ 0 < ε.

  Theorem ranking_sound I h ε start : ranking_conditions I h ε start → model_halts M start = 1.
  Proof.
    intros (HI & H & ?). apply (halts_if_bounded _ ε (until_final h start)); [done|]. intros n.
    revert start HI. induction n as [|n IH]; intros s HI; pose proof (supermartingale_nonneg _ _ _ _ H HI).
    { simpl. lra. }
    destruct (ends s) eqn:Hs; [unfold diverges; rewrite model_halts_final by done; lra|].
    destruct (supermartingale_step _ _ _ _ H HI Hs) as (? & _ & Hq & ?).
    assert (INR n * ε * diverges s <= expect (after s) (until_final h)).
    { rewrite Hq, <-expect_scale. apply expect_le; [apply after_subdist|auto]. }
    assert (diverges s <= 1) by (pose proof (model_halts_range s); unfold diverges; lra).
    rewrite S_INR. nra.
  Qed.

  (** * variant *)

  Definition falls (U : states M → nat) s s' : R := if ends s' || (U s' <? U s)%nat then 1 else 0.

  Definition progress I V (U : states M → nat) : Prop :=
    ∀ r : nat, ∃ B ε, 0 < ε ∧ ∀ s, I s → ends s = false → V s <= INR r →
      INR (U s) <= B ∧ mean (falls U s) (step_at s) (λ p, ε <= p).

  Definition variant_conditions I V U start : Prop := I start ∧ supermartingale I V 0 ∧ progress I V U.

  (** Suppose that [d] does not fall on average, that it is positive only where [U] is below [B], and that
      from there [U] falls with probability [ε]. Then any bound on [d] improves by a fixed factor. *)
  Lemma bound_shrinks I U (d : states M → R) B ε δ :
    0 <= ε <= 1 → 0 <= δ → (∀ s, I s → d s <= δ) →
    (∀ s, I s → 0 < d s →
       ends s = false ∧ (U s < B)%nat ∧ (∀ s', possible (after s) s' → I s') ∧ mass (after s) = 1 ∧
       d s <= expect (after s) d ∧ ε <= expect (after s) (falls U s)) →
    ∀ s, I s → d s <= δ - δ * ε ^ B.
  Proof.
    intros Hε ? Hδ Hd.
    assert (∀ u, 0 <= δ * ε ^ u <= δ) as Hpower by (induction u; simpl; nra).
    assert (∀ u s, I s → (0 < d s → (U s < u)%nat) → d s <= δ - δ * ε ^ u) as Hall.
    { induction u as [|u IH]; intros s HI HU; (destruct (Rle_lt_dec (d s) 0) as [|Hs];
        [eapply Rle_trans; [done|]; apply Rge_le, Rge_minus, Rle_ge, Hpower|specialize (HU Hs)]); [lia|].
      destruct (Hd s HI Hs) as (_ & _ & Hkept & Hmass & ? & ?).
      assert (expect (after s) d <= expect (after s) (λ s', δ - δ * ε ^ u * falls U s s')) as Hnext.
      { apply expect_le; [apply after_subdist|]. intros s' Hs'%Hkept. unfold falls.
        destruct (_ || _) eqn:Hfalls; [|specialize (Hδ s' Hs'); lra]. rewrite Rmult_1_r. apply IH; [done|].
        intros [Hgoes _]%Hd; [|done]. rewrite Hgoes in Hfalls. apply Nat.ltb_lt in Hfalls. lia. }
      rewrite expect_minus, expect_const, expect_scale, Hmass in Hnext. specialize (Hpower u). simpl. nra. }
    intros s HI. apply Hall; [done|]. intros. by apply Hd.
  Qed.

  (** For each [r], the probability of running for ever is at most [V / r]: the supremum of the excess is a
      bound that cannot improve, so it is 0. *)
  Theorem variant_sound I V U start : variant_conditions I V U start → model_halts M start = 1.
  Proof.
    intros (Hstart & HV & Hprogress). apply (halts_if_bounded _ 1 (until_final V start)); [lra|]. intros r.
    pose proof (λ s, supermartingale_nonneg _ _ _ s HV) as Hnonneg.
    destruct (pos_INR r) as [Hr| <-]; [|specialize (Hnonneg _ Hstart); lra].
    assert (0 < / INR r) by (by apply Rinv_0_lt_compat). assert (INR r * / INR r = 1) by (field; lra).
    set (d s := diverges s - / INR r * until_final V s). cut (d start <= 0).
    { intros Hd%(Rmult_le_compat_l (INR r)); [|lra]. unfold d in Hd.
      rewrite Rmult_minus_distr_l, <-Rmult_assoc, Rinv_r in Hd; lra. }
    set (δ := sup (λ x, ∃ s, I s ∧ x = d s)). assert (0 <= δ) by apply sup_range.
    assert (∀ s, I s → d s <= δ) as Hδ.
    { intros s HI. apply sup_upper; [by exists s|]. pose proof (model_halts_range s).
      specialize (Hnonneg s HI). unfold d, diverges. nra. }
    destruct (Hprogress r) as (bound & ε & ? & Hlow). destruct (archimedes 1 bound) as [B ?]; [lra|].
    assert (0 < Rmin ε 1) by (apply Rmin_pos; lra). pose proof (Rmin_l ε 1). pose proof (Rmin_r ε 1).
    assert (∀ s, I s → d s <= δ - δ * Rmin ε 1 ^ B) as Hbetter.
    { apply (bound_shrinks I U); [lra|done..|]. intros s HI Hd. pose proof (model_halts_range s).
      unfold d, diverges, until_final in Hd.
      destruct (ends s) eqn:Hs; [rewrite model_halts_final in Hd by done; lra|].
      destruct (Hlow s HI Hs) as [? Hfalls]; [nra|].
      destruct (supermartingale_step _ _ _ _ HV HI Hs) as (? & ? & Hq & ?). repeat split; try done.
      - apply INR_lt. lra.
      - unfold d. rewrite expect_minus, expect_scale, <-Hq. nra.
      - apply (Rle_trans _ ε); [done|]. refine (mean_sound _ _ _ (step_well_formed M s) _ Hfalls).
        intros ?. intros. lra. }
    assert (0 < Rmin ε 1 ^ B) by (by apply pow_lt).
    assert (Rmin ε 1 ^ B <= 1) by (rewrite <-(pow1 B) at 2; apply pow_incr; lra).
    assert (δ <= δ - δ * Rmin ε 1 ^ B) by (apply sup_least; [nra|intros x (s & ? & ->) _; auto]).
    specialize (Hδ _ Hstart). nra.
  Qed.
End termination.
